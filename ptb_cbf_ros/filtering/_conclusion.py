"""The last stage of a tick: from the effort to the command, and what the next tick must know."""

import math

from ptb_cbf_ros.filtering._control_law import Situation
from ptb_cbf_ros.filtering._dry_friction import settle_friction
from ptb_cbf_ros.filtering._estimator import Measurement, remember
from ptb_cbf_ros.filtering._memory import InFlight, acceleration_under
from ptb_cbf_ros.filtering._model_monitor import TRUSTED, ModelMonitor, update_monitor
from ptb_cbf_ros.filtering._tuning import within_step
from ptb_cbf_ros.numerics import Vector, clip, dot, mix, put, same, stage


@stage
def conclude(
    situation: Situation,
    effort: Vector,
    in_flight: InFlight,
    measured: Measurement,
    monitor: ModelMonitor,
) -> int:
    """Leave the command in the memory. Returns what the monitor found in a measurement."""
    state, dynamics, request = situation.state, situation.dynamics, situation.request
    memory, drive, tuning = situation.memory, situation.drive, situation.tuning
    if tuning.observes_load:
        dry = request.dry_friction
        acceleration = settle_friction(
            dynamics, state.velocity, effort, memory.load, dry, tuning.x1
        )
    else:
        acceleration = acceleration_under(dynamics, effort, memory.load)
    if not math.isfinite(dot(acceleration, acceleration)):
        raise FloatingPointError("its acceleration is not finite")

    found = TRUSTED
    if not math.isnan(measured.position[0]):
        found = update_monitor(monitor, measured, situation, effort, acceleration)
    remember(state, effort, acceleration, drive, tuning.period, memory, in_flight)

    # A command that passes is sent as it came, with no rounding from the driver's gravity.
    unchanged = same(effort, request.effort)
    command = request.command if unchanged else mix(1.0, effort, -1.0, request.added)
    command = clip(command, mix(-1.0, drive.effort_max, 0.0, effort), drive.effort_max)
    put(memory.command, within_step(command, memory.command, drive.largest_step))
    return found
