"""Rolling the learned model through a stop, and how far from that any model in the bands can be.

The path is made in segments. The model is evaluated at the start of each. Within one, M stands
still, the bias torque goes on changing as it did, and friction follows the velocity.

An error e in the acceleration does not add up, since the observer takes it out. What is left is

    Δv̇ = |e| − Δv/observer_lag,      Δq̇ = Δv,

and the bands bound e = M⁻¹(Δ∇V + Δf + ΔM v̇ + Δc) in two ways. One is joint by joint, which is the
tighter for a light joint's own limits. The other is its size in the metric M, which is the tighter
for a point that many joints move.
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._added_weight import (
    added_by_driver,
    fill_command_bounds,
    travel_in_a_stop,
)
from ptb_cbf_ros.control._dry_friction import stick_or_slide
from ptb_cbf_ros.control._gains import LEAST_DELAY, LOAD_RESERVE, spare_torque
from ptb_cbf_ros.control._stop import (
    easing_distance,
    fill_braking_effort,
    fill_smooth_bias,
    scale_step,
    step_into_bounds,
)
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control._tuning import first_effort_lasts
from ptb_cbf_ros.control._uncertainty import drift_std, inertial_activity
from ptb_cbf_ros.foundation import LARGEST_STATE, Array
from ptb_cbf_ros.limits import LOOK_AHEAD
from ptb_cbf_ros.numerics import (
    Matrix,
    Record,
    Vector,
    clip,
    dot,
    fill,
    jit,
    multiply,
    put,
    scratch,
    stage,
    std,
)
from ptb_cbf_ros.posterior import Dynamics, State

LONGEST_STOP = 4.0  # s. One that takes longer counts as no stop.
_STEP = LEAST_DELAY  # s, so that α times this stays under ½
_FARTHEST = 0.1  # rad or m in a segment: a second-order guess at a lever of 1 m is off by 0.2 mm
_MOST_SEGMENTS = 2 * math.ceil(LONGEST_STOP / LOOK_AHEAD)
_STILL = 0.1  # of the creep speed

# How a segment ends: with more to come, in the closed form, at rest, or with no end in sight.
GOES_ON, EASED_OFF, AT_REST, UNENDING = range(4)


class RolloutProgress(Record):
    """Indices are of the path's samples."""

    first: int  # of the last segment
    last: int
    segments: int
    pause: float  # s for which the first command stands, on top of the usual
    easing_steps: int  # in a row that have followed the stop's curve
    rate: float  # r, in the last of those
    drift_error_size: float  # of the acceleration, in the metric M


class StopPath(NamedTuple):
    """A row for each sample. The first is the tick's predicted state, with the first command."""

    times: Vector
    positions: Matrix
    velocities: Matrix
    commands: Matrix
    position_errors: Matrix  # Δq
    velocity_errors: Matrix  # Δv
    position_error_sizes: Vector  # the same two, as √(ΔᵀMΔ)
    velocity_error_sizes: Vector
    progress: RolloutProgress


class Rollout(NamedTuple):
    """What one segment hands to the next."""

    acceleration: Vector  # of the last step
    dry_friction: Vector
    bias_rate: Vector  # Nm/s
    expected: Vector  # the torque for that acceleration, by the last segment's model
    drift_error: Vector  # of each joint's acceleration
    lower: Vector  # the bounds on the command
    upper: Vector
    lower_reserve: Vector  # what the errors may take of each
    upper_reserve: Vector
    braking_lower: Vector  # the bounds less that reserve
    braking_upper: Vector


def empty_path(n: int) -> StopPath:
    """With room for the longest stop."""
    samples = math.ceil(LONGEST_STOP / _STEP) + 2
    arrays = np.zeros(samples), *np.zeros((5, samples, n)), *np.zeros((2, samples))
    return StopPath._make([*arrays, RolloutProgress()])


def empty_rollout(n: int) -> Rollout:
    """For `begin_stop` to fill."""
    return Rollout(*np.zeros((len(Rollout._fields), n)))


@stage
def begin_stop(
    tick: TickInputs, effort: Vector, rollout: Rollout, path: StopPath, paused: bool
) -> None:
    """Start from the tick's state with this effort, which first stands still if it is `paused`."""
    dynamics, request, tuning, n = tick.dynamics, tick.request, tick.tuning, len(effort)
    covariance = request.error_covariance
    # A joint at its torque limit could not answer an error, so the stop leaves it room for them
    # all: the two bands, and a load that may come or go.
    activity = inertial_activity(dynamics.mass, tick.state.velocity, scratch(n))
    inertial_error = tuning.braking_error * activity
    for j in range(n):
        band = tuning.drift_beta * drift_std(dynamics, tick.drive.offset_std, tuning.drift_beta, j)
        band += inertial_error * math.sqrt(abs(dynamics.mass[j, j]))
        load = tick.memory.load[j]
        sudden = LOAD_RESERVE * spare_torque(tick.drive.effort_max[j], dynamics.gravity[j])
        rollout.lower[j] = rollout.braking_lower[j] = request.lower[j] - request.added[j]
        rollout.upper[j] = rollout.braking_upper[j] = request.upper[j] - request.added[j]
        rollout.lower_reserve[j] = band + max(sudden - load, 0.0)
        rollout.upper_reserve[j] = band + max(sudden + load, 0.0)
        rollout.drift_error[j] = tuning.drift_beta * std(covariance[j, j])
        path.commands[0, j] = effort[j] - request.added[j]
    _keep_reserve(rollout)
    trace = 0.0  # of MM⁻¹ΣM⁻¹, which is no less than its largest eigenvalue
    for j in range(n):
        trace += dot(dynamics.mass[j], covariance[j])
    path.progress.drift_error_size = tuning.drift_beta * std(trace)
    put(path.positions[0], tick.state.position)
    put(path.velocities[0], tick.state.velocity)
    put(rollout.dry_friction, dynamics.dry_friction)
    fill(rollout.bias_rate, 0.0)
    path.progress.last = path.progress.segments = path.progress.easing_steps = 0
    path.progress.pause = tuning.pause if paused else 0.0


@stage
def extend_stop(
    tick: TickInputs,
    dynamics: Dynamics,
    rollout: Rollout,
    path: StopPath,
    end: State,
    in_full: bool,
) -> int:
    """Add a segment, given the dynamics at its start, and set `end`. Returns how it ends.

    Unless the stop is wanted `in_full`, one sample stands for all of its easing off.
    """
    progress, drive, n = path.progress, tick.drive, len(end.position)
    first, began = progress.last, path.times[progress.first]
    bias, viscous, inertial = scratch(n), scratch(n), scratch(n)
    fill_smooth_bias(dynamics, tick.memory.load, bias)
    multiply(dynamics.mass, rollout.acceleration, inertial)
    for j in range(n):
        # No more than a step can follow. The next segment's model makes up the rest.
        viscous[j] = min(drive.viscous[j], 0.5 / (_STEP * dynamics.inverse_mass[j, j]))
        bias[j] -= added_by_driver(dynamics, tick.tuning, j)
        if first > 0:
            missed = bias[j] + inertial[j] - rollout.expected[j]
            rollout.bias_rate[j] += missed / (path.times[first] - began)
    progress.first, progress.segments = first, progress.segments + 1

    # The first segment is short, since it does not know how the bias torque changes.
    stop = min(first + round(LOOK_AHEAD / _STEP) // (1 if first else 2), len(path.times) - 2)
    travelled, at_rest = 0.0, False
    while progress.last < stop and travelled < _FARTHEST and not at_rest:
        at_rest = _step(tick, dynamics, viscous, bias, rollout, path)
        travelled = _travel(path)
        # Two steps show that the slew can follow the curve. From there on it is asked for less.
        if progress.easing_steps >= 2 and not (in_full or at_rest):
            v = path.velocities[progress.last]
            going_on = easing_distance(progress.rate, tick.tuning.decay)
            if travelled + going_on * math.sqrt(dot(v, v)) < _FARTHEST:
                _ease_off(tick, dynamics, going_on, rollout, path)
                return EASED_OFF
    if not travelled < LARGEST_STATE:
        raise FloatingPointError("its stop is out of range")

    multiply(dynamics.mass, rollout.acceleration, rollout.expected)
    for j in range(n):
        rollout.expected[j] += bias[j]
        end.position[j] = end.midway[j] = path.positions[progress.last, j]
        end.velocity[j] = path.velocities[progress.last, j]
    if at_rest:
        _fade_out(tick, bias, viscous, rollout, path)
        return AT_REST
    room = progress.last < len(path.times) - 2 and progress.segments < _MOST_SEGMENTS
    return GOES_ON if room else UNENDING


@jit
def _travel(path: StopPath) -> float:
    """The length of the last segment so far, in rad or m."""
    squares, first, last = 0.0, path.progress.first, path.progress.last
    for j in range(path.positions.shape[1]):
        squares += (path.positions[last, j] - path.positions[first, j]) ** 2
    return math.sqrt(squares)


@jit
def _step(
    tick: TickInputs,
    dynamics: Dynamics,
    viscous: Array,
    bias: Array,
    rollout: Rollout,
    path: StopPath,
) -> bool:
    """One more sample, to which `bias` is moved on. Returns whether the arm is as good as at rest.

    After the first and any pause, the command ramps towards the stop's, with the strength that is
    left if M is at the top of its band.
    """
    drive, tuning, i, n = tick.drive, tick.tuning, path.progress.last, len(bias)
    v, command, acceleration = path.velocities[i], path.commands[i + 1], rollout.acceleration
    duration, reached, net = _STEP, False, scratch(n)
    paused = math.ceil(path.progress.pause / _STEP)  # steps
    if i <= paused:
        duration = path.progress.pause / paused if i > 0 else first_effort_lasts(tuning)
        put(command, path.commands[0])
    else:
        strength = 1 / (1 + tuning.braking_error)
        shares = strength, strength * (1 - LOAD_RESERVE)
        if tuning.driver_adds_gravity:
            _follow_weight(tick, dynamics, rollout, path)
        ahead, bounds = scratch(n), (rollout.braking_lower, rollout.braking_upper)
        for j in range(n):
            ahead[j] = v[j] + duration * acceleration[j]
            net[j] = bias[j] + duration * (rollout.bias_rate[j] + viscous[j] * acceleration[j])
        path.progress.rate, easing = fill_braking_effort(
            dynamics, net, ahead, bounds, drive, tuning.decay, shares, command
        )
        steps = shares[1] * duration / tuning.period
        reached = scale_step(command, path.commands[i], drive.largest_step, steps)
        if tuning.driver_adds_gravity:
            limits = rollout.lower, rollout.upper
            step_into_bounds(command, path.commands[i], drive.largest_step, steps, limits)
        path.progress.easing_steps = path.progress.easing_steps + 1 if reached and easing else 0

    for j in range(n):
        net[j] = (path.commands[i, j] + command[j] - duration * rollout.bias_rate[j]) / 2
        net[j] -= bias[j] + rollout.dry_friction[j]
    multiply(dynamics.inverse_mass, net, acceleration)
    stick_or_slide(dynamics, v, duration, rollout.dry_friction, acceleration)

    slow, still = reached, True
    for j in range(n):
        gain = duration * acceleration[j]
        path.positions[i + 1, j] = path.positions[i, j] + duration * (v[j] + gain / 2)
        path.velocities[i + 1, j] = v[j] + gain
        bias[j] += duration * rollout.bias_rate[j] + viscous[j] * gain
        slow &= abs(v[j] + gain) < drive.creep_speed[j]
        still &= (
            abs(v[j] + gain) + abs(acceleration[j]) / tuning.decay < _STILL * drive.creep_speed[j]
        )
    _grow_errors(tick, dynamics, duration, rollout, path)
    path.times[i + 1], path.progress.last = path.times[i] + duration, i + 1
    return slow or still


@jit
def _follow_weight(tick: TickInputs, dynamics: Dynamics, rollout: Rollout, path: StopPath) -> None:
    """Move the bounds on to the next sample, with the weight that the driver will add there.

    That is known only where the segment began, so the command's bounds allow for all that it can
    have changed since. Braking keeps its reserve from what a tick would allow, and not from those.
    They depend on where segments begin, so a stop could pass now and fail a tick later.
    """
    drive, tuning, first, i = tick.drive, tick.tuning, path.progress.first, path.progress.last
    in_delay, in_all = scratch(len(rollout.lower)), scratch(len(rollout.lower))
    for j in range(len(in_all)):
        v, acceleration = path.velocities[i, j], rollout.acceleration[j]
        asked_at = path.positions[first, j] if first else tick.state.midway[j]
        offset = path.positions[i, j] + _STEP * (v + _STEP / 2 * acceleration) - asked_at
        in_delay[j] = travel_in_a_stop(0.0, v + _STEP * acceleration, acceleration, tuning)
        in_all[j] = travel_in_a_stop(offset, v + _STEP * acceleration, acceleration, tuning)
    covariance = tick.dynamics.drift_covariance
    lower, upper = rollout.braking_lower, rollout.braking_upper
    fill_command_bounds(dynamics, covariance, in_delay, drive, tuning, lower, upper)
    fill_command_bounds(dynamics, covariance, in_all, drive, tuning, rollout.lower, rollout.upper)
    _keep_reserve(rollout)
    clip(lower, rollout.lower, rollout.upper)
    clip(upper, rollout.lower, rollout.upper)


@jit
def _keep_reserve(rollout: Rollout) -> None:
    """Narrow the bounds on braking by it, until they meet."""
    lower, upper = rollout.braking_lower, rollout.braking_upper
    for j in range(len(lower)):
        half = (upper[j] - lower[j]) / 2
        lower[j] += min(rollout.lower_reserve[j], half)
        upper[j] -= min(rollout.upper_reserve[j], half)


@jit
def _ease_off(
    tick: TickInputs, dynamics: Dynamics, going_on: float, rollout: Rollout, path: StopPath
) -> None:
    """The last sample, on the line that the arm is on. It has no command."""
    i, duration = path.progress.last, 2 / path.progress.rate
    for j in range(len(rollout.acceleration)):
        v = path.velocities[i, j]
        path.positions[i + 1, j], path.velocities[i + 1, j] = path.positions[i, j] + going_on * v, 0
        rollout.acceleration[j] = -v / duration
    _grow_errors(tick, dynamics, duration, rollout, path)
    path.times[i + 1], path.progress.last = path.times[i] + duration, i + 1


@jit
def _grow_errors(
    tick: TickInputs, dynamics: Dynamics, duration: float, rollout: Rollout, path: StopPath
) -> None:
    """Δv and Δq at the next sample. A joint that is stuck stays so under what friction can take."""
    tuning, i, acceleration = tick.tuning, path.progress.last, rollout.acceleration
    v, lag, n = path.velocities[i], tuning.observer_lag, len(acceleration)
    squares, speed = scratch(n), math.sqrt(dot(v, v))
    for j in range(n):  # the Coriolis torque counts as in `inertial_activity`
        squares[j] = (abs(acceleration[j]) + speed * abs(v[j])) ** 2
    for j in range(n):
        of_inertia = math.sqrt(dot(squares, tick.drive.acceleration_error_variance[j]))
        held = (dynamics.dry_limit[j] - abs(rollout.dry_friction[j])) * dynamics.inverse_mass[j, j]
        error = max(rollout.drift_error[j] + tuning.energy_beta * of_inertia - held, 0.0)
        path.position_errors[i + 1, j], path.velocity_errors[i + 1, j] = _grown(
            path.position_errors[i, j], path.velocity_errors[i, j], error, duration, lag
        )
    error = tuning.inertia_error * inertial_activity(dynamics.mass, v, acceleration)
    error += path.progress.drift_error_size
    path.position_error_sizes[i + 1], path.velocity_error_sizes[i + 1] = _grown(
        path.position_error_sizes[i], path.velocity_error_sizes[i], error, duration, lag
    )


@jit
def _grown(
    position: float, velocity: float, acceleration: float, duration: float, lag: float
) -> tuple[float, float]:
    after = (velocity + duration * acceleration) * (lag / (lag + duration))
    return position + duration * after, after


@jit
def _fade_out(
    tick: TickInputs, bias: Array, viscous: Array, rollout: Rollout, path: StopPath
) -> None:
    """The last sample: what velocity is left dies away at the rate α, and the weight is held."""
    i, decay, drive = path.progress.last, tick.tuning.decay, tick.drive
    duration = 2 / decay  # over which a straight fall of the velocity covers the same distance
    for j in range(len(bias)):
        v, lower, upper = path.velocities[i, j], rollout.lower[j], rollout.upper[j]
        path.positions[i + 1, j], path.velocities[i + 1, j] = path.positions[i, j] + v / decay, 0.0
        path.commands[i + 1, j] = min(max(bias[j] - viscous[j] * v, lower), upper)
        path.position_errors[i + 1, j] = path.position_errors[i, j]
        path.velocity_errors[i + 1, j] = path.velocity_errors[i, j]
        change = abs(path.commands[i + 1, j] - path.commands[i, j])
        duration = max(duration, tick.tuning.period * change / drive.largest_step[j])
    path.position_error_sizes[i + 1] = path.position_error_sizes[i]
    path.velocity_error_sizes[i + 1] = path.velocity_error_sizes[i]
    path.times[i + 1], path.progress.last = path.times[i] + duration, i + 1
