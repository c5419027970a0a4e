"""Computed torque on a learned model: u = b + M·a + K·e + D·ė, for a reference's acceleration a.

By default K = ω²M and D = 2ωM, so that every motion is critically damped at the bandwidth ω. No
load is made up for, which is what keeps the arm compliant.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ptb_cbf_ros.control import directional_gains, scale_step
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import SPEED_MARGIN, LimitContext
from ptb_cbf_ros.numerics import (
    Matrix,
    Record,
    Vector,
    bind,
    dot,
    floats,
    jit,
    put,
    scratch,
    stage,
)
from ptb_cbf_ros.posterior import Dynamics, Energies, State, bind_model, empty_dynamics, empty_state
from ptb_cbf_ros.tracking._trajectory import Reference

_UNSTICKING = 0.2  # rad/s or m/s: fast enough for all of a joint's dry friction to show
_FASTEST = 0.3  # over the delay: the highest ω that leaves a phase margin of 40°
_SAME_POSTURE = 0.05  # rad or m, within which the inertia is as good as the same
_WITHIN_SLEW = 1 - 1e-6  # so that the filter never finds a step too large by rounding
_TINY = 1e-9


class Motors(NamedTuple):
    """What the parameters allow of each joint."""

    effort_max: Vector
    slew: Vector  # Nm/s, or infinite
    largest_step: Vector  # of a torque in one tick
    top_speed: Vector


class Servo(NamedTuple):
    """Whoever calls `ComputedTorque.effort` fills the first three."""

    position: Vector  # as it was measured, with its turns counted
    velocity: Vector
    reference: Reference
    dynamics: Dynamics  # of the last tick
    motors: Motors
    backlog: Vector  # (1,): the s that the slew would need to reach the torque that was last wanted


class _Settings(Record):
    bandwidth: float
    has_springs: bool
    driver_adds_gravity: bool


class _FeedbackGains(NamedTuple):
    stiffness: Matrix  # K and D, if the user has set a stiffness
    damping: Matrix
    settings: _Settings


class ComputedTorque:
    """Arrays are in the model's order. `held` are the inertial weights of held objects."""

    def __init__(self, context: LimitContext, held: Array | None = None) -> None:
        parameters, n, self._context = context.parameters, len(context.joints), context
        limits, in_order = parameters.limits, context.in_model_order
        tops = in_order(limits.velocity_max) * (1 - 2 * SPEED_MARGIN)  # where the filter lets it be
        slew = in_order(limits.effort_rate_max)
        motors = Motors(
            in_order(limits.effort_max),
            slew,
            _WITHIN_SLEW * slew / parameters.rate,
            floats(np.where(np.isinf(tops), context.model.domain.speed_max, tops)),
        )
        q, v, *reference = np.zeros((5, n))
        self.servo = Servo(q, v, Reference(*reference), empty_dynamics(n), motors, np.zeros(1))
        settings = _Settings(
            bandwidth=parameters.tracker_bandwidth,
            driver_adds_gravity=parameters.driver_compensates_gravity,
        )
        self._gains, self._state = _FeedbackGains(np.eye(n), np.eye(n), settings), empty_state(n)
        self._command, self._ticks = np.full(n, np.nan), np.zeros(1)
        self._choose_state = bind(_choose_state, self.servo, self._gains, self._state)
        dynamics = self.servo.dynamics
        self._evaluate = bind_model(context.model, self._state, dynamics, Energies(), False, held)
        self._fill = bind(_fill_command, self.servo, self._gains, self._ticks, self._command)
        self.set_stiffness(parameters.tracker_stiffness)

    def set_stiffness(self, stiffness: tuple[float, ...]) -> None:
        """That of each joint in the user's order, or none for that of the bandwidth."""
        self._springs = np.diag(self._context.in_model_order(stiffness)) if stiffness else None
        self._gains.settings.has_springs, self._tuned_at = bool(stiffness), list[float]()

    def begin(self, posture: Array) -> None:
        """Start afresh, with the arm carrying its weight at this posture of the model's."""
        self._command[:] = np.nan
        self._state.position[:] = self._state.midway[:] = posture
        self._state.velocity[:] = 0.0
        self._evaluate()

    def effort(self, posture: Array, ticks: float = math.inf) -> tuple[Array, bool]:
        """The nominal command, and whether it had to be scaled down to `effort_max`.

        It is within so many ticks' slew of the last.
        """
        self._state.position[:], self._ticks[0] = posture, ticks
        self._choose_state()
        self._evaluate()
        if self._springs is not None:
            self._tune_springs(self._springs, posture.tolist())
        saturated = self._fill()
        return self._command.copy(), saturated

    def _tune_springs(self, springs: Array, posture: list[float]) -> None:
        """Damp each of their modes critically, and soften any that the delay would make ring."""
        if self._tuned_at and math.dist(posture, self._tuned_at) < _SAME_POSTURE:
            return
        self._tuned_at, inverse_mass = posture, self.servo.dynamics.inverse_mass
        # With PᵀM⁻¹P = I, each column of P is a mode's momentum, and M = PPᵀ.
        squares, momenta = eigh(inverse_mass @ springs @ inverse_mass, inverse_mass)
        fastest = _FASTEST / directional_gains(self._context.parameters).delay
        rates = np.sqrt(squares.clip(0.0, fastest**2))
        self._gains.stiffness[:] = momenta * rates**2 @ momenta.T
        self._gains.damping[:] = momenta * 2 * rates @ momenta.T


@stage
def _choose_state(servo: Servo, gains: _FeedbackGains, state: State) -> None:
    """Friction at the measured velocity would feed its noise back. At the reference's alone it
    would be nil near the goal, where a light joint's feedback is too weak to unstick it.
    """
    put(state.midway, state.position)
    for j in range(len(state.velocity)):
        closing = gains.settings.bandwidth * (servo.reference.position[j] - servo.position[j])
        closing = min(max(closing, -_UNSTICKING), _UNSTICKING)
        state.velocity[j] = servo.reference.velocity[j] + closing


@stage
def _fill_command(servo: Servo, gains: _FeedbackGains, ticks: Vector, command: Vector) -> bool:
    q, v, reference, dynamics, motors, backlog = servo
    n, settings = len(q), gains.settings
    error, error_rate, acceleration = scratch(n), scratch(n), scratch(n)
    for j in range(n):
        error[j], error_rate[j] = reference.position[j] - q[j], reference.velocity[j] - v[j]
        acceleration[j] = reference.acceleration[j]
        if not settings.has_springs:
            rate = settings.bandwidth
            acceleration[j] += rate * (rate * error[j] + 2 * error_rate[j])
    effort, last = scratch(n), scratch(n)
    for j in range(n):
        effort[j] = dot(dynamics.mass[j], acceleration) + dynamics.coriolis[j]
        effort[j] += dynamics.friction[j]
        if settings.has_springs:
            effort[j] += dot(gains.stiffness[j], error) + dot(gains.damping[j], error_rate)
    saturated = add_weight(effort, dynamics.gravity, motors.effort_max)
    for j in range(n):
        added = settings.driver_adds_gravity * (dynamics.gravity[j] - dynamics.held_weight[j])
        last[j] = command[j] if math.isfinite(command[j]) else dynamics.gravity[j] - added
        command[j] = effort[j] - added
    put(effort, command)
    scale_step(command, last, motors.largest_step, ticks[0])
    backlog[0] = 0.0
    for j in range(n):
        backlog[0] = max(backlog[0], abs(effort[j] - command[j]) / motors.slew[j])
    return saturated


@jit
def add_weight(push: Array, weight: Array, effort_max: Array) -> bool:
    """Add it to a push, which is scaled down to fit. Returns whether the sum was too much.

    Clipping the push would swing the other joints about.
    """
    excess, saturated = 1.0, False
    for j in range(len(push)):
        most = effort_max[j]
        spare = most - math.copysign(1.0, push[j]) * min(max(weight[j], -most), most)
        excess = max(excess, abs(push[j]) / max(spare, _TINY))
        saturated |= abs(weight[j] + push[j]) > most
    for j in range(len(push)):
        most = effort_max[j]
        push[j] = min(max(min(max(weight[j], -most), most) + push[j] / excess, -most), most)
    return saturated
