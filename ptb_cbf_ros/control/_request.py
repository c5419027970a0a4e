"""What the control law is asked for: the planner's command, or else the stop."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._added_weight import (
    added_by_driver,
    fill_command_bounds,
    fill_travel,
)
from ptb_cbf_ros.control._dry_friction import settle_friction
from ptb_cbf_ros.control._gains import HOLDING_SHARE
from ptb_cbf_ros.control._memory import InFlight, Memory
from ptb_cbf_ros.control._stop import (
    fill_braking_effort,
    fill_smooth_bias,
    scale_step,
    sliding_friction,
    step_into_bounds,
)
from ptb_cbf_ros.control._tuning import RETURN_SPEED, Drive, Tuning
from ptb_cbf_ros.control._uncertainty import fill_acceleration_covariance
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import Matrix, Record, Vector, jit, put, scratch, stage
from ptb_cbf_ros.posterior import Dynamics, State

SETTLING = 5.0  # time constants of the stop's last, gentle part, after which 1% of that is left


class Request(NamedTuple):
    """An effort is what reaches the motors: a command, plus any gravity that the driver adds."""

    command: Vector
    effort: Vector
    added: Vector
    lower: Vector  # the torque limits bind both the command and the effort: see `_added_weight`
    upper: Vector
    last_effort: Vector  # that the last command makes now
    dry_friction: Vector  # under that effort
    error_covariance: Matrix  # of the acceleration under any of them, by the drift's band


class HoldState(Record):
    """Of a stop that a fault has asked for."""

    settling: float  # time constants for which it has been in its last part
    holds: bool


class Hold(NamedTuple):
    """Once the stop has ended, the arm is kept where it did."""

    posture: Vector
    state: HoldState

    def let_go(self) -> None:
        """Forget the posture, so that the next stop ends where it will."""
        self.state.settling, self.state.holds = 0.0, False


def empty_request(n: int) -> Request:
    """For one of the stages to fill."""
    return Request._make([*np.zeros((len(Request._fields) - 1, n)), np.zeros((n, n))])


@stage
def request_command(
    nominal: Vector,
    state: State,
    dynamics: Dynamics,
    memory: Memory,
    in_flight: InFlight,
    hold: Hold,
    drive: Drive,
    tuning: Tuning,
    request: Request,
) -> None:
    """Ask for the nominal command."""
    _prepare(state, dynamics, memory, in_flight, drive, tuning, request)
    hold.state.settling, hold.state.holds = 0.0, False
    for j in range(len(nominal)):
        request.command[j], request.effort[j] = nominal[j], nominal[j] + request.added[j]


@stage
def request_hold(
    state: State,
    dynamics: Dynamics,
    memory: Memory,
    in_flight: InFlight,
    hold: Hold,
    drive: Drive,
    tuning: Tuning,
    request: Request,
) -> None:
    """Ask for the stop, and after it for a critically damped return to where it ended."""
    _prepare(state, dynamics, memory, in_flight, drive, tuning, request)
    if not hold.state.holds:
        put(hold.posture, state.position)
    excess = scratch(len(state.velocity))
    for j in range(len(excess)):
        back = HOLDING_SHARE * tuning.decay * (hold.posture[j] - state.position[j])
        fastest = RETURN_SPEED * drive.logged_speed[j]
        excess[j] = state.velocity[j] - min(max(back, -fastest), fastest)
    rate = _ask_to_brake(excess, dynamics, memory, drive, tuning, request, False)
    hold.state.settling = (
        hold.state.settling + rate * tuning.period if 2 * rate > tuning.decay else 0
    )
    hold.state.holds |= hold.state.settling > SETTLING


@stage
def request_stop(
    state: State,
    dynamics: Dynamics,
    memory: Memory,
    drive: Drive,
    tuning: Tuning,
    request: Request,
    reachable: Vector,
    by_friction: bool,
) -> None:
    """Ask for the stop in place of what was asked for, and fill in its next torque.

    `by_friction`, it lets dry friction brake too, and so leaves its line.
    """
    _ask_to_brake(state.velocity, dynamics, memory, drive, tuning, request, by_friction)
    put(reachable, request.effort)
    scale_step(reachable, request.last_effort, drive.largest_step, 1.0)
    if tuning.driver_adds_gravity:
        bounds = request.lower, request.upper
        step_into_bounds(reachable, request.last_effort, drive.largest_step, 1.0, bounds)


@jit
def _ask_to_brake(
    v: Array,
    dynamics: Dynamics,
    memory: Memory,
    drive: Drive,
    tuning: Tuning,
    request: Request,
    by_friction: bool,
) -> float:
    bias, bounds = scratch(len(v)), (request.lower, request.upper)
    fill_smooth_bias(dynamics, memory.load, bias)
    for j in range(len(v) if by_friction else 0):
        bias[j] -= sliding_friction(dynamics, drive, v, j)
    effort, whole = request.effort, (1.0, 1.0)
    rate, _ = fill_braking_effort(dynamics, bias, v, bounds, drive, tuning.decay, whole, effort)
    for j in range(len(v)):
        request.command[j] = effort[j] - request.added[j]
    return rate


@jit
def _prepare(
    state: State,
    dynamics: Dynamics,
    memory: Memory,
    in_flight: InFlight,
    drive: Drive,
    tuning: Tuning,
    request: Request,
) -> None:
    travel, lower, upper = scratch(len(request.added)), request.lower, request.upper
    if tuning.driver_adds_gravity:
        fill_travel(state.velocity, memory.acceleration, in_flight, tuning, travel)
    fill_command_bounds(dynamics, dynamics.drift_covariance, travel, drive, tuning, lower, upper)
    for j in range(len(request.added)):
        most = drive.effort_max[j]
        weight = min(max(dynamics.gravity[j], -most), most)
        added = request.added[j] = min(max(added_by_driver(dynamics, tuning, j), -most), most)
        lower[j], upper[j] = lower[j] + added, upper[j] + added
        if math.isnan(memory.command[j]):  # whatever we take over from was carrying the weight
            memory.command[j] = weight - added
        request.last_effort[j] = memory.command[j] + added
    if tuning.has_directional_rows:
        v, dry = state.velocity, request.dry_friction
        settle_friction(dynamics, v, request.last_effort, memory.load, dry, scratch(len(v)))
    covariance = request.error_covariance
    fill_acceleration_covariance(dynamics, drive.offset_std, tuning.drift_beta, covariance)
