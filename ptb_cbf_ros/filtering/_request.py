"""What the control law is asked for: the planner's command, or else a stop."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.filtering._dry_friction import settle_friction
from ptb_cbf_ros.filtering._memory import Memory
from ptb_cbf_ros.filtering._tuning import Drive, Tuning
from ptb_cbf_ros.numerics import Vector, jit, put, scratch, stage
from ptb_cbf_ros.posterior import Dynamics, State

_BRAKE_RATE = 40.0  # 1/s at which braking takes out the velocity...
_BRAKE_PER_TICK = 0.25  # ...unless that is more than this share in a tick


class Request(NamedTuple):
    """An effort is what reaches the motors: a command, plus any gravity that the driver adds."""

    command: Vector
    effort: Vector
    added: Vector
    lower: Vector  # the torque limits bind both the command and the effort
    upper: Vector
    last_effort: Vector  # that the last command makes now
    dry_friction: Vector  # under that effort


class Stop(NamedTuple):
    """Where the robot is being held, or NaN while it is commanded."""

    posture: Vector
    load: Vector  # as the stop began: a brake's reaction must not wind the torque up


def empty_request(n: int) -> Request:
    """For one of the two stages to fill."""
    return Request(*np.zeros((len(Request._fields), n)))


@stage
def request_command(
    nominal: Vector,
    state: State,
    dynamics: Dynamics,
    memory: Memory,
    stop: Stop,
    drive: Drive,
    tuning: Tuning,
    request: Request,
) -> None:
    """Ask for the nominal command."""
    _prepare(state, dynamics, memory, drive, tuning, request)
    stop.posture[0] = math.nan
    for j in range(len(nominal)):
        request.command[j], request.effort[j] = nominal[j], nominal[j] + request.added[j]


@stage
def request_stop(
    state: State,
    dynamics: Dynamics,
    memory: Memory,
    stop: Stop,
    drive: Drive,
    tuning: Tuning,
    request: Request,
) -> None:
    """Ask for a critically damped stop, where the velocity would die out, by computed torque."""
    _prepare(state, dynamics, memory, drive, tuning, request)
    q, v, damping = (
        state.position,
        state.velocity,
        min(_BRAKE_RATE, _BRAKE_PER_TICK / tuning.period),
    )
    if math.isnan(stop.posture[0]):
        put(stop.load, memory.load)
        for j in range(len(q)):
            stop.posture[j] = q[j] + 2 * v[j] / damping
    for j in range(len(q)):
        effort = dynamics.gravity[j] - stop.load[j]
        for k in range(len(q)):
            slowing = damping**2 / 4 * (stop.posture[k] - q[k]) - damping * v[k]
            effort += dynamics.mass[j, k] * slowing
        request.command[j], request.effort[j] = effort - request.added[j], effort


@jit
def _prepare(
    state: State, dynamics: Dynamics, memory: Memory, drive: Drive, tuning: Tuning, request: Request
) -> None:
    for j in range(len(request.added)):
        most = drive.effort_max[j]
        weight = min(max(dynamics.gravity[j], -most), most)
        added = request.added[j] = weight if tuning.driver_adds_gravity else 0.0
        request.lower[j], request.upper[j] = max(added, 0.0) - most, min(added, 0.0) + most
        if math.isnan(memory.command[j]):  # whatever we take over from was carrying the weight
            memory.command[j] = weight - added
        request.last_effort[j] = memory.command[j] + added
    if tuning.has_directional_rows:
        v, dry = state.velocity, request.dry_friction
        settle_friction(dynamics, v, request.last_effort, memory.load, dry, scratch(len(v)))
