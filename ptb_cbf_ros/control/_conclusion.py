"""The last stage of a tick: from the effort to the command, and what the next tick must know."""

import math

from ptb_cbf_ros.control._dry_friction import settle_friction
from ptb_cbf_ros.control._memory import InFlight, fill_acceleration
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control._tuning import limit_step
from ptb_cbf_ros.control.estimation import (
    INSIDE,
    Doubt,
    Measurement,
    ModelMonitor,
    remember,
    update_monitor,
)
from ptb_cbf_ros.numerics import Vector, dot, put, same, scratch, stage


@stage
def conclude(
    tick: TickInputs,
    effort: Vector,
    in_flight: InFlight,
    measured: Measurement,
    doubt: Doubt,
    monitor: ModelMonitor,
) -> tuple[int, bool]:
    """Leave the command in the memory. Returns what the monitor found in a measurement."""
    state, dynamics, request = tick.state, tick.dynamics, tick.request
    memory, drive, tuning = tick.memory, tick.drive, tick.tuning
    v, acceleration, command = state.velocity, scratch(len(effort)), scratch(len(effort))
    if tuning.has_directional_rows:
        settle_friction(dynamics, v, effort, memory.load, request.dry_friction, acceleration)
    else:
        fill_acceleration(dynamics, effort, memory.load, acceleration)
    if not math.isfinite(dot(acceleration, acceleration)):
        raise FloatingPointError("its acceleration is not finite")

    found = INSIDE, False
    if not math.isnan(measured.position[0]):
        found = update_monitor(monitor, measured, tick, effort, acceleration)
    if doubt.samples == 1 and tuning.has_directional_rows:  # the model was asked at a wrong state
        put(acceleration, memory.acceleration)
    remember(state, effort, acceleration, drive, tuning.period, memory, in_flight)

    # A command that passes is sent as it came, with no rounding from the driver's gravity.
    unchanged = same(effort, request.effort)
    for j in range(len(effort)):
        wanted = request.command[j] if unchanged else effort[j] - request.added[j]
        command[j] = min(max(wanted, -drive.effort_max[j]), drive.effort_max[j])
    limit_step(command, memory.command, drive.largest_step)
    put(memory.command, command)
    return found
