"""What MS-PHS observes: the steps between noisy, irregular samples of the state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ptb_cbf_ros.foundation import Array, PtbCbfError, checked
from ptb_cbf_ros.paper.learning._multistep import NODE_WEIGHTS, NODES, Formula, adams_bashforth
from ptb_cbf_ros.paper.learning._observations import (
    Observations,
    blocks,
    for_each_coordinate,
    screen_states,
    split_coordinates,
)
from ptb_cbf_ros.paper.structure import PortHamiltonianSystem


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One run: increasing `times` (K,), noisy `states` (K, n), and the `inputs`.

    The inputs are samples (K, m) of a smooth signal, or better a function from a time to (m,),
    which is then integrated between the samples.
    """

    times: ArrayLike
    states: ArrayLike
    inputs: ArrayLike | Callable[[float], ArrayLike]


class Steps:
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

    def _driven(self, run: Trajectory, times: Array, x: Array, formula: Formula) -> Array:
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
