"""The Bayesian CBF-QP, in continuous time and for any credible set of models."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, FilterResult, PtbCbfError, Status, checked
from ptb_cbf_ros.paper.filters._class_k import ClassK, class_k
from ptb_cbf_ros.paper.filters._conditions import CbfConditions
from ptb_cbf_ros.paper.filters._half_spaces import Rows, solve_half_spaces
from ptb_cbf_ros.paper.filters._model_sets import CredibleModelSet, StateMap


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
        solution = solve_half_spaces(Rows(slopes, offsets), aim, -upper, upper)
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
