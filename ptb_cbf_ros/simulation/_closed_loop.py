"""Closing the loop in one process, with no ROS."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ptb_cbf_ros.foundation import Array, FilterResult
from ptb_cbf_ros.simulation._conditions import Conditions
from ptb_cbf_ros.simulation._planners import Planner
from ptb_cbf_ros.simulation._rig import Rig
from ptb_cbf_ros.simulation._system import PlantBody
from ptb_cbf_ros.simulation._trace import Trace, TracedTick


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
