"""What MS-PHS observes: the steps between noisy, irregular samples of the state.

Each is written by a variable-step Adams–Bashforth formula: xₖ₊₁ − xₖ ≈ Σⱼ bₖⱼ ẋ(tⱼ).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ptb_cbf_ros.foundation import Array, PtbCbfError, checked
from ptb_cbf_ros.paper._observations import (
    Observations,
    blocks,
    for_each_coordinate,
    screen_states,
    split_coordinates,
)
from ptb_cbf_ros.paper._system import PortHamiltonianSystem

# Gauss–Legendre on [0, 1]: exact for every polynomial here, and good for a smooth input.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
NODES, NODE_WEIGHTS = (_ROOTS + 1) / 2, _WEIGHTS / 2


@dataclass(frozen=True, eq=False)
class MultistepFormula:
    """One row for each step between two samples, and one column for each sample."""

    differences: sparse.csr_matrix  # gives xₖ₊₁ − xₖ
    weights: sparse.csr_matrix  # b
    error_factors: Array  # a step is wrong by this, times x's derivative of the order + 1


def adams_bashforth(times: Array, order: int) -> MultistepFormula:
    """Integrate, over each step, the polynomial through the last `order` rates.

    The first steps have too few rates behind them, and use the run's first `order` instead.
    """
    steps = np.arange(len(times) - 1)
    stencils = np.maximum(steps - order + 1, 0)[:, None] + np.arange(order)
    lengths = np.diff(times)
    knots = times[stencils] - times[:-1, None]  # (steps, order)
    gaps = (lengths[:, None] * NODES)[..., None] - knots[:, None]  # (steps, nodes, order)
    weights = np.empty(knots.shape)
    for j in range(order):
        others = np.arange(order) != j
        lagrange = (gaps[..., others] / (knots[:, [j]] - knots[:, others])[:, None]).prod(axis=-1)
        weights[:, j] = lengths * (lagrange @ NODE_WEIGHTS)
    shape = (len(steps), len(times))
    return MultistepFormula(
        differences=sparse.diags([-1.0, 1.0], [0, 1], shape=shape, format="csr"),
        weights=sparse.csr_matrix(
            (weights.ravel(), (steps.repeat(order), stencils.ravel())), shape
        ),
        error_factors=lengths * np.abs(gaps.prod(axis=-1) @ NODE_WEIGHTS) / math.factorial(order),
    )


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One run: increasing `times` (K,), noisy `states` (K, n), and the `inputs`.

    The inputs are samples (K, m) of a smooth signal, or better a function from a time to (m,),
    which is then integrated between the samples.
    """

    times: ArrayLike
    states: ArrayLike
    inputs: ArrayLike | Callable[[float], ArrayLike]


class ObservedSteps:
    """The steps between samples: xₖ₊₁ − xₖ − ∫Gu dt = Σⱼ bₖⱼ f(xⱼ), up to noise and truncation."""

    def __init__(
        self,
        system: PortHamiltonianSystem,
        trajectories: Trajectory | Sequence[Trajectory],
        order: int,
    ) -> None:
        if order not in (1, 2, 3):
            raise PtbCbfError(f"order is {order!r}. Give 1, 2 or 3.")
        runs = list(trajectories) if isinstance(trajectories, Sequence) else [trajectories]
        if not runs or not all(isinstance(run, Trajectory) for run in runs):
            raise PtbCbfError("trajectories holds no runs. Give a Trajectory, or a list of them.")
        self._system = system
        samples = [_samples(run, system.state_size, order) for run in runs]
        self.states: Array = np.vstack([x for _, x in samples])
        screen_states(self.states)
        formulas = [adams_bashforth(times, int(order)) for times, _ in samples]
        self.differences = sparse.block_diag([each.differences for each in formulas], "csr")
        self.weights = sparse.block_diag([each.weights for each in formulas], "csr")
        self._error_factors = np.concatenate([each.error_factors for each in formulas])
        driven = [
            self._driven(run, times, x, formula)
            for run, (times, x), formula in zip(runs, samples, formulas, strict=True)
        ]
        self.unforced: Array = self.differences @ self.states - np.vstack(driven)

    def observations(self, centres: Array, drift_slopes: Array) -> Observations:
        """The steps as observations of ∇H, with f linearised at estimates of the true states.

        Neighbouring steps share a sample, and so its noise. Truncation is a source of its own.
        """
        n = self._system.state_size
        weights = for_each_coordinate(self.weights, n)
        through_drift = weights @ blocks(drift_slopes)
        sensors = for_each_coordinate(self.differences, n) - through_drift
        truncation = sparse.diags(np.tile(self._error_factors, n))
        return Observations(
            centres=centres,
            operator=weights @ blocks(self._system.drift_matrix(centres)),
            values=self.unforced.T.ravel() - through_drift @ (self.states - centres).T.ravel(),
            patterns=split_coordinates(sensors, n) + split_coordinates(truncation, n),
        )

    def _driven(self, run: Trajectory, times: Array, x: Array, formula: MultistepFormula) -> Array:
        """(steps, n): ∫Gu dt over each step."""
        m, gains = self._system.input_size, self._system.input_map(x)
        if not callable(run.inputs):
            u = checked("inputs", run.inputs, (len(x), m))
            return np.asarray(formula.weights @ np.einsum("kij,kj->ki", gains, u))
        lengths = np.diff(times)
        instants = times[:-1, None] + lengths[:, None] * NODES
        inputs = [checked("the value of inputs", run.inputs(t), (m,)) for t in instants.ravel()]
        u = np.reshape(inputs, (*instants.shape, m))
        # G is taken to change evenly from one sample to the next.
        early = np.einsum("kij,ktj,t->ki", gains[:-1], u, NODE_WEIGHTS * (1 - NODES))
        late = np.einsum("kij,ktj,t->ki", gains[1:], u, NODE_WEIGHTS * NODES)
        return np.asarray(lengths[:, None] * (early + late))


def _samples(run: Trajectory, n: int, order: int) -> tuple[Array, Array]:
    times = checked("times", run.times, ("samples",))
    states = checked("states", run.states, (len(times), n))
    if len(times) <= order:
        raise PtbCbfError(
            f"a trajectory has {len(times)} samples, and order {order} needs at least "
            f"{order + 1}. Leave it out, or lower the order."
        )
    if (stuck := np.diff(times) <= 0).any():
        raise PtbCbfError(
            f"times does not increase after sample {stuck.argmax()}. Sort the samples, drop "
            "repeated stamps, and give each run as a Trajectory of its own."
        )
    return times, states
