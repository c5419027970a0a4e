"""Closing the loop in one process, with no ROS."""

import numpy as np

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros.filtering._safety_filter import SafetyFilter
from ptb_cbf_ros.simulation._planners import Planner
from ptb_cbf_ros.simulation._rig import Conditions, Rig
from ptb_cbf_ros.simulation._systems import Body
from ptb_cbf_ros.simulation._trace import Tick, Trace


def run_closed_loop(
    body: Body,
    planner: Planner,
    safety: SafetyFilter | None,
    duration: float,
    conditions: Conditions,
    start: tuple[Array, Array] | None = None,
) -> Trace:
    """Drive the plant by the planner, through the filter if there is one.

    The filter sees noisy measurements. The planner sees the true state, so that any roughness
    in the torque is the filter's own.
    """
    ticks = []
    with Rig(body, conditions) as rig:
        if start is not None:
            rig.reset(*start)
        for _ in range(round(duration * conditions.rate)):
            effort = nominal = planner(rig.time, rig.position, rig.velocity)
            barriers = np.empty(0)
            if safety is not None:
                result = safety.step(*rig.measure(), nominal)
                effort, barriers = result.effort, result.barriers
            ticks.append(Tick(rig.tick(effort), nominal, effort, barriers))
    return Trace.from_ticks(ticks, conditions.rate)
