"""A smooth reference that the motors can follow, behind a target that may do anything.

    target ──► aim ──► leash ──► three lags ──► reference

The target moves in straight lines through knots. The aim keeps pace with it as far as the motors
allow. What it misses, as of a jump, it makes up along a braking curve, and so with no overshoot.
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control import braking_curve, spare_torque
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import (
    Matrix,
    Record,
    Vector,
    add,
    bind,
    dot,
    fill,
    jit,
    multiply,
    put,
    scratch,
    stage,
)
from ptb_cbf_ros.tracking._computed_torque import Servo
from ptb_cbf_ros.tracking._leash import SHORT_LEASH, LeashLengths, ShortLeash, keep_on_leash

SMOOTHING = 0.013  # s of each of the lags
DELAY = 3 * SMOOTHING  # s by which the reference follows the aim
LONGEST_STEP = SMOOTHING / 3  # s
_PEAK = 2 / math.e**2 / SMOOTHING  # 1/s: the steepest that the lags make a unit step
# s: a step of velocity of this times an acceleration has the same peak of jerk as a step of that
_SUDDEN = _PEAK * SMOOTHING**2 / ((math.sqrt(2) - 1) * math.exp(math.sqrt(2) - 2))
_CATCHING_SHARE = 0.8  # of the motors. The rest is for the feedback.
_BRAKING_SHARE = 0.8  # of that, since the inertia changes on the way
_CLOSING = 1 / DELAY  # 1/s at which the last of a shortfall goes
CATCHING_UP = 0.5  # rad/s or m/s by which the aim may be faster than the arm
_USUAL_KNOTS = 64
_ANY = 1e12  # times a vector that needs no torque. An infinity could be multiplied by zero.


class Knots(NamedTuple):
    """The target moves on through them, and then rests. It jumps between two of one time."""

    times: Array  # (k,) in s from now
    positions: Array  # (k, n)
    metric: Array | None = None  # (n, n), by which an arm at a limit comes as near as it can


class _Path(NamedTuple):
    times: Vector  # s after the knots were given, of which the first is zero
    positions: Matrix


class _AimState(Record):
    knots: int
    segment: int  # that the aim has taken its pace from, or −1 for none of these knots'
    time: float
    steady_for: float  # s since it did
    after_a_hold: float  # the most speed with which it catches up then
    is_held: bool  # by the leash, at the last step
    was_held: bool  # since it last had caught up


class _Motion(NamedTuple):
    target: Vector
    pace: Vector  # the part of the aim's velocity that is the target's
    last_change: Vector  # of that
    catching: Vector  # the rest
    lags: Matrix  # (4, n): the aim, and what each lag makes of it
    progress: _AimState
    leash: ShortLeash
    metric: Matrix


class Pursuit:
    """It reads the servo's state and dynamics, and fills its reference."""

    def __init__(self, servo: Servo) -> None:
        n, self._servo, self._tick = len(servo.position), servo, np.zeros(3)
        leash = ShortLeash(LeashLengths(), np.zeros(n))
        parts = [*np.zeros((4, n)), np.zeros((4, n)), _AimState(), leash, np.eye(n)]
        self._motion, self._identity = _Motion._make(parts), np.eye(n)
        self.target, self._aim = self._motion.target, self._motion.lags[0]
        self._make_room(_USUAL_KNOTS)

    @property
    def shortfall(self) -> float:
        """The most of its way to the target that any joint has put off."""
        return float(np.abs(self.target - self._aim).max())

    @property
    def is_held(self) -> bool:
        """Whether the leash is taut."""
        return bool(self._motion.progress.is_held)

    @property
    def attainable(self) -> Array:
        """The target, or if the arm is held back from that, the aim."""
        return (self._aim if self._motion.progress.was_held else self.target).copy()

    def restart(self, position: Array, velocity: Array, after_a_hold: float = math.inf) -> None:
        """Come to rest from this state. Once held back, it catches up at most so fast."""
        motion, reference = self._motion, self._servo.reference
        reference.position[:], reference.velocity[:] = position, velocity
        motion.lags[:] = position + SMOOTHING * np.outer([3, 2, 1, 0], velocity)
        motion.pace[:] = motion.last_change[:] = motion.catching[:] = 0.0
        motion.leash.lengths.least = 0.0
        motion.progress.after_a_hold, motion.progress.was_held = after_a_hold, False
        motion.progress.steady_for = math.inf
        self.target[:] = self._aim
        self.follow(Knots(np.zeros(0), np.zeros((0, len(position)))))

    def follow(self, knots: Knots) -> None:
        """In place of those that are left."""
        times, positions, metric = knots
        self._motion.metric[:] = self._identity if metric is None else metric
        count = len(times) + 1
        if count > len(self._path.times):
            self._make_room(2 * count)
        self._path.times[1:count], self._path.positions[1:count] = times, positions
        self._path.positions[0] = self.target
        self._tick[2] = count

    def advance(self, elapsed: float, limited: bool) -> None:
        """Move on by so many seconds. `limited` says that a limit has lately held the arm back."""
        self._tick[0], self._tick[1] = elapsed, limited
        self._advance()

    def _make_room(self, knots: int) -> None:
        self._path = _Path(np.zeros(knots), np.zeros((knots, len(self.target))))
        self._advance = bind(_advance, self._tick, self._path, self._motion, self._servo)


@stage
def _advance(tick: Vector, path: _Path, motion: _Motion, servo: Servo) -> None:
    """The tick holds the time, whether a limit acts, and the number of any new knots."""
    lags, reference, steps = motion.lags, servo.reference, math.ceil(tick[0] / LONGEST_STEP)
    progress, before = motion.progress, scratch(lags.shape[1])
    if tick[2]:
        progress.knots, progress.segment = int(tick[2]), -1
        progress.time = tick[2] = 0.0
    for j in range(lags.shape[1]):
        if abs(lags[3, j] - servo.position[j]) > math.tau:  # no push does that, but a wild state
            lags[:, j], motion.catching[j] = servo.position[j], 0.0
    for _ in range(steps):
        step = tick[0] / steps
        for k in range(3, 0, -1):
            for j in range(lags.shape[1]):
                lags[k, j] += step / SMOOTHING * (lags[k - 1, j] - lags[k, j])
        put(before, lags[0])
        _keep_pace(step, path, motion, servo)
        _catch_up(step, tick[1] > 0, motion, servo)
        progress.is_held = keep_on_leash(lags[0], before, DELAY, tick[1] > 0, servo, motion.leash)
        progress.was_held |= progress.is_held
    for j in range(lags.shape[1]):
        reference.position[j] = lags[3, j]
        reference.velocity[j] = (lags[2, j] - lags[3, j]) / SMOOTHING
        reference.acceleration[j] = (lags[1, j] - 2 * lags[2, j] + lags[3, j]) / SMOOTHING**2


@jit
def _keep_pace(step: float, path: _Path, motion: _Motion, servo: Servo) -> None:
    """Move the target on, and the aim with it. The pace changes only at a knot."""
    progress, pace, n = motion.progress, motion.pace, len(motion.target)
    progress.time, progress.steady_for = progress.time + step, progress.steady_for + step
    change = scratch(n)
    segment = _sample(path, progress, progress.time - step / 2, motion.target, change)
    add(motion.target, step / 2, change)
    if segment != progress.segment:
        add(change, -1.0, pace)
        # The lags spread a step of velocity over a time, in which it acts as an acceleration.
        # Steps that follow each other share that time, but none waits for its turn to slow down.
        spread = 1 / _PEAK if dot(change, pace) < 0 else min(progress.steady_for, 1 / _PEAK)
        share = min(spread * _most_acceleration(change, servo, 1.0), 1.0)
        if dot(change, change) > 0:
            # One that does not go on from the last may be a jump's, and must soon be undone.
            foreseen = max(dot(motion.last_change, change) / dot(change, change), 0.0)
            sudden = _SUDDEN * _most_acceleration(change, servo, 2.0) * _readiness(change, servo)
            share = min(share, foreseen + sudden)
        fill(motion.last_change, 0.0)
        add(motion.last_change, share, change)
        add(pace, share, change)
        progress.segment, progress.steady_for = segment, 0.0
        if segment == progress.knots - 1:  # what cannot be stopped at once runs on, and comes back
            add(motion.catching, 1.0, pace)
            fill(pace, 0.0)
    add(motion.lags[0], step, pace)


@jit
def _sample(path: _Path, progress: _AimState, time: float, position: Array, velocity: Array) -> int:
    """The target's state at a time. Returns the knot that it has last passed."""
    knot = max(progress.segment, 0)
    while knot + 1 < progress.knots and path.times[knot + 1] <= time:
        knot += 1
    put(position, path.positions[knot])
    for j in range(len(position) if knot + 1 < progress.knots else 0):
        way = path.positions[knot + 1, j] - path.positions[knot, j]
        velocity[j] = way / (path.times[knot + 1] - path.times[knot])
        position[j] += velocity[j] * (time - path.times[knot])
    return int(knot)


@jit
def _catch_up(step: float, limited: bool, motion: _Motion, servo: Servo) -> None:
    """Head straight for the target, no faster than can be braked, and than the arm goes."""
    aim, catching, progress, v = motion.lags[0], motion.catching, motion.progress, servo.velocity
    way, change, speed = scratch(len(aim)), scratch(len(aim)), 0.0
    put(way, motion.target)
    add(way, -1.0, aim)
    if progress.was_held and dot(way, catching) < 0:
        # A speed that the arm never had needs no braking.
        add(catching, min(max(dot(v, catching) / dot(catching, catching), 0.0), 1.0) - 1, catching)
    progress.was_held &= dot(way, way) > SHORT_LEASH**2
    if limited and progress.was_held:  # the steepest way, which ends where the limit is nearest
        multiply(motion.metric, way, change)
        share = dot(way, change) / dot(change, change)
        fill(way, 0.0)
        add(way, share, change)
        fill(change, 0.0)
    distance = math.sqrt(dot(way, way))
    if distance > 0:
        add(way, 1 / distance - 1, way)
        braking = _BRAKING_SHARE * _CATCHING_SHARE * _most_acceleration(way, servo, 2.0)
        speed = braking_curve(distance, _CLOSING, braking)[0]
        speed = min(speed, max(dot(v, way), 0.0) + CATCHING_UP - min(dot(motion.pace, way), 0.0))
        speed = min(speed, progress.after_a_hold) if progress.was_held else speed
        for j in range(len(aim)):
            left = servo.motors.top_speed[j] - math.copysign(1.0, way[j]) * motion.pace[j]
            if speed * abs(way[j]) > left > 0:  # a pace that is too fast itself is the filter's job
                speed = left / abs(way[j])
    add(change, speed, way)
    add(change, -1.0, catching)
    most = _CATCHING_SHARE * _most_acceleration(change, servo, 2.0)
    add(catching, min(step * most * _readiness(change, servo), 1.0), change)
    add(aim, step, catching)


@jit
def _readiness(change: Array, servo: Servo) -> float:
    """The share of it to make. While the torque trails what is wanted, the aim only slows down."""
    if dot(change, servo.reference.velocity) < 0:
        return 1.0
    return max(1 - float(servo.backlog[0]) / LONGEST_STEP, 0.0)


@jit
def _most_acceleration(direction: Array, servo: Servo, swing: float) -> float:
    """How many times this vector the aim may accelerate, by the torque and the slew.

    Its acceleration may change at once by `swing` times that: two, from speeding up to braking.
    """
    dynamics, motors, most = servo.dynamics, servo.motors, _ANY
    for j in range(len(direction)):
        torque = abs(dot(dynamics.mass[j], direction))
        if torque > 0:
            spare = spare_torque(motors.effort_max[j], dynamics.gravity[j])
            most = min(most, min(spare, motors.slew[j] / (swing * _PEAK)) / torque)
    return most
