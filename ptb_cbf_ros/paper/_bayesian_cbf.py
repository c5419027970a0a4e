"""The Bayesian CBF-QP, in continuous time and for any credible set of models."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, FilterResult, Mask, PtbCbfError, Status, checked
from ptb_cbf_ros.paper._half_spaces import HalfSpaces, solve_half_spaces
from ptb_cbf_ros.paper._model_sets import CredibleModelSet, StateMap

ClassK = float | Callable[[float], float]

_POSITIVE = np.geomspace(1e-3, 3.0, 12)
_PROBES = np.concatenate([-_POSITIVE[::-1], [0.0], _POSITIVE])


@dataclass(frozen=True, eq=False)
class CbfConditions:
    """slopes · u + offsets ≥ 0, in rows. Every array may have a first axis of samples."""

    values: Array  # (rows,): the h of each row's barrier
    slopes: Array  # (rows, m): L_G h
    offsets: Array  # (rows,): the least L_f h, plus α(h)
    blind: Mask  # (rows,): a cap on H, where an input along L_G h may add energy for all we know

    def unmet(self, input_max: Array) -> Mask:
        """The rows that no input within the bounds can meet."""
        reach = (np.abs(self.slopes) * np.where(self.slopes != 0, input_max, 0.0)).sum(axis=-1)
        return np.asarray(self.offsets + reach < 0)

    def posed(self, nominal: Array, input_max: Array) -> tuple[Array, Array, Array]:
        """The slopes, offsets and target to solve for.

        For a learned H, L_G h = 0 is not quite at rest. Once the guarantee is lost there, to raise
        h as fast as possible would pin the state to that set, and slide it out of the safe one.
        So a blind row is then dropped, and the target is no input, under which no H can rise.
        """
        coasting = self.blind & (self.unmet(input_max) | (self.values < 0))
        return (
            np.where(coasting[..., None], 0.0, self.slopes),
            np.where(coasting, 0.0, self.offsets),
            np.where(coasting.any(axis=-1, keepdims=True), 0.0, nominal),
        )


class ContinuousFilter(ABC):
    """Minimises ‖u − nominal‖² over the inputs that meet every barrier's rows."""

    def __init__(self, alpha: ClassK, input_max: ArrayLike | None) -> None:
        self._alpha = class_k(alpha)
        self._input_max = np.array(np.inf)
        if input_max is not None:
            self._input_max = checked("input_max", input_max, (), ("inputs",))
        if (self._input_max <= 0).any():
            raise PtbCbfError(
                f"input_max is {self._input_max}. Give positive bounds, or leave it out."
            )

    def admissible(self, x: ArrayLike) -> tuple[Array, Array]:
        """The constraints at a state (n,), as slopes (rows, m) · u + offsets (rows,) ≥ 0."""
        conditions = self._conditions(checked("x", x, ("n",)))[1]
        return conditions.slopes, conditions.offsets

    def step(self, x: ArrayLike, nominal: ArrayLike) -> FilterResult:
        """The admissible input that is nearest to `nominal` (m,). Bad arguments raise."""
        values, conditions = self._conditions(checked("x", x, ("n",)))
        count = conditions.slopes.shape[1]
        target = checked("nominal", nominal, (count,))
        if self._input_max.shape not in ((), (count,)):
            raise PtbCbfError(
                f"input_max has {len(self._input_max)} entries. Give one number, or {count}."
            )
        upper = np.broadcast_to(self._input_max, count)
        slopes, offsets, aim = conditions.posed(target, upper)
        solution = solve_half_spaces(HalfSpaces(slopes, offsets), aim, -upper, upper)
        effort, names = solution.effort, self._names(len(values))
        residuals = conditions.slopes @ effort + conditions.offsets
        tightest = names[int(residuals.argmin()) * len(values) // len(residuals)]
        if not solution.feasible or conditions.unmet(upper).any():
            return FilterResult(effort, Status.INFEASIBLE, values, tightest)
        if (values < 0).any():
            return FilterResult(effort, Status.OUTSIDE, values, names[int(values.argmin())])
        if (effort == target).all():
            return FilterResult(effort, Status.PASSED, values)
        clipped = np.allclose(effort, target.clip(-upper, upper), rtol=1e-7, atol=0.0)
        return FilterResult(effort, Status.FILTERED, values, "input_max" if clipped else tightest)

    @abstractmethod
    def _conditions(self, x: Array) -> tuple[Array, CbfConditions]:
        """Each barrier's value, and their rows, barrier by barrier."""

    def _names(self, count: int) -> Sequence[str]:
        return [f"barrier {index}" for index in range(count)]


class BayesianCbf(ContinuousFilter):
    """Keeps L_f h + L_g h·u ≥ −α(h) for every model of a credible set.

    `barrier` maps a state to h, a number or (barriers,), and `gradient` to (n,) or (barriers, n).
    `alpha` is a slope or a function. `input_max` bounds each |u|; it is a number or (m,).
    """

    def __init__(
        self,
        barrier: StateMap,
        gradient: StateMap,
        models: CredibleModelSet,
        *,
        alpha: ClassK = 1.0,
        input_max: ArrayLike | None = None,
    ) -> None:
        super().__init__(alpha, input_max)
        self._barrier: Callable[[Array], ArrayLike] = barrier
        self._gradient, self._models = gradient, models

    def _conditions(self, x: Array) -> tuple[Array, CbfConditions]:
        values = np.atleast_1d(checked("the barrier's value", self._barrier(x), (), ("barriers",)))
        shapes = [(len(values), len(x))] + [x.shape] * (len(values) == 1)
        gradients = np.atleast_2d(checked("the barrier's gradient", self._gradient(x), *shapes))
        drift, gains = self._models.worst_rates(x, gradients)
        drift = checked("L_f h", drift, (len(values), "rows"))
        gains = checked("L_g h", gains, (*drift.shape, "inputs"))
        return values, CbfConditions(
            values=values.repeat(drift.shape[1]),
            slopes=gains.reshape(drift.size, -1),
            offsets=(drift + self._alpha(values)[:, None]).ravel(),
            blind=np.zeros(drift.size, dtype=bool),
        )


def class_k(alpha: ClassK) -> Callable[[Array], Array]:
    """α for arrays, from a function of one number, or from the slope of a linear one."""
    if not callable(alpha):
        slope = checked("alpha", alpha, ())
        if slope <= 0:
            raise PtbCbfError(f"alpha is {alpha}. Give a positive slope, or a function.")
        return lambda values: slope * values

    def each(values: Array) -> Array:
        results = [checked("the value of alpha", alpha(value), ()) for value in values.flat]
        return np.reshape(results, values.shape)

    probed = each(_PROBES)
    # A steep function may level off in floating point, as tanh does.
    if (np.sign(probed) != np.sign(_PROBES)).any() or (np.diff(probed) < 0).any():
        raise PtbCbfError(
            "alpha is not an extended class-K function. Give one that is zero at zero, and "
            "increases on both sides of it."
        )
    return each
