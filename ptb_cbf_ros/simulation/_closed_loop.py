"""Closing the loop in one process, with no ROS, and the trace of what happened in a run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ptb_cbf_ros.foundation import Array, FilterResult, atomic_write
from ptb_cbf_ros.simulation._planners import Planner
from ptb_cbf_ros.simulation._rig import Conditions, Rig
from ptb_cbf_ros.simulation._system import PlantBody

MARK = "the time has reached its mark"  # which the simulator node logs, for a script to wait for
UNATTENDED = "unattended"  # in place of a status, for a tick that no command came for


@dataclass(frozen=True, eq=False)
class TracedTick:
    """One control period."""

    states: Array  # (substeps, 2, n): the true [q, v] after each physics step
    nominal: Array
    effort: Array
    barriers: Array
    status: str = ""  # the name of the filter's, where that is known
    force: Array = field(default_factory=lambda: np.zeros(3))  # of the true contacts, at its end


@dataclass(frozen=True, eq=False)
class Trace:
    """A run. Position and velocity are true, and have a row for each physics step."""

    step_time: Array
    position: Array
    velocity: Array
    tick_time: Array
    nominal: Array
    effort: Array
    barriers: Array  # (ticks, barriers), NaN where none had been reported
    statuses: NDArray[np.str_]
    force: Array  # (ticks, 3)

    @classmethod
    def from_ticks(cls, ticks: Sequence[TracedTick], rate: float) -> "Trace":
        """Join the ticks of a run."""
        states = np.concatenate([tick.states for tick in ticks])
        barriers = np.full((len(ticks), max(len(tick.barriers) for tick in ticks)), np.nan)
        for row, tick in zip(barriers, ticks, strict=True):
            row[: len(tick.barriers)] = tick.barriers
        return cls(
            step_time=np.arange(1, len(states) + 1) / (rate * len(ticks[0].states)),
            position=states[:, 0],
            velocity=states[:, 1],
            tick_time=np.arange(len(ticks)) / rate,
            nominal=np.array([tick.nominal for tick in ticks]),
            effort=np.array([tick.effort for tick in ticks]),
            barriers=barriers,
            statuses=np.array([tick.status for tick in ticks]),
            force=np.array([tick.force for tick in ticks]),
        )

    @classmethod
    def load(cls, path: Path) -> "Trace":
        """Read what `save` wrote."""
        with np.load(path) as archive:
            return cls(**archive)

    def posture_at(self, time: float) -> Array:
        """Where the arm truly was."""
        return np.asarray(self.position[self.step_time.searchsorted(time)])

    def save(self, path: Path) -> None:
        """Write the arrays to an `.npz`."""
        with atomic_write(path) as file:
            np.savez(file, **vars(self))


class Filter(Protocol):
    """A `SafetyFilter`, or a rival to it."""

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        """The effort to send."""


def run_closed_loop(
    body: PlantBody,
    planner: Planner,
    safety: Filter | None,
    duration: float,
    conditions: Conditions,
    start: tuple[Array, Array] | None = None,
    holding: Array | None = None,
    event: Callable[[Rig], object] | None = None,
    planner_measures: bool = False,
) -> Trace:
    """Drive the plant by the planner, through the filter if there is one.

    The filter sees noisy measurements. Unless `planner_measures`, the planner sees the true
    state, so that any roughness in the torque is the filter's own. The `holding` torque acts until
    the first command does, and `event` is called before each tick.
    """
    ticks = []
    with Rig(body, conditions) as rig:
        if start is not None:
            rig.reset(*start)
        if holding is not None:
            rig.hold(holding)
        for _ in range(round(duration * conditions.rate)):
            if event is not None:
                event(rig)
            measured = rig.measure()
            seen = measured if planner_measures else (rig.position, rig.velocity)
            effort = nominal = planner(rig.time, *seen)
            barriers, status = np.empty(0), ""
            if safety is not None:
                result = safety.step(*measured, nominal)
                effort, barriers, status = result.effort, result.barriers, result.status.name
            ticks.append(TracedTick(rig.tick(effort), nominal, effort, barriers, status, rig.force))
    return Trace.from_ticks(ticks, conditions.rate)
