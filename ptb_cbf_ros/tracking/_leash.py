"""A smooth reference that follows a target, but waits for an arm that is held back."""

import math

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.tracking._trajectory import Reference

# How far a reference may lead the arm, in rad or m. The short leash is for when a limit acts.
# Otherwise friction or a load may explain some lag.
SHORT_LEASH, LONG_LEASH = 0.02, 0.2
_SMOOTHING = 0.02  # s of each of three lags in a row, which hide the seams of a 30 Hz stream
DELAY = 3 * _SMOOTHING  # s by which the reference follows the target
LONGEST_STEP = _SMOOTHING / 4  # s
_CATCHING_UP = 0.5  # rad/s or m/s by which the reference may be faster than the target
_LATELY = 0.25  # s over which the target's speed is remembered, so that a jump is made up briskly
_NEWTON_STEPS = 4


class LeashedReference:
    """It heads for `aim`, which is the target for as long as the arm keeps up.

    The arm never drags the reference after it, since a load could then pull both down.
    """

    def __init__(self, position: Array, velocity: Array) -> None:
        """Its first target is where it comes to rest from this state."""
        self._lags = position + _SMOOTHING * np.outer([2, 1, 0], velocity)
        self.aim = self._target = self._lags[0].copy()
        self._recent = np.zeros(len(velocity))  # the target's mean velocity
        self._short: _ShortLeash | None = None  # while a limit acts

    @property
    def shortfall(self) -> float:
        """The most of its way to the target that any joint has put off."""
        return float(np.abs(self._target - self.aim).max())

    def step(self, target: Array, elapsed: float, q: Array, v: Array, mass: Array | None) -> None:
        """Move on by at most `LONGEST_STEP`. While a limit acts, give the arm's mass matrix."""
        moved, aim = target - self._target, target
        self._recent += (moved - elapsed * self._recent) / _LATELY
        if shortfall := self.shortfall:
            stride = np.maximum(np.abs(moved), elapsed * np.abs(self._recent))
            stride += elapsed * _CATCHING_UP * np.abs(self._target - self.aim) / shortfall
            aim = target.clip(self.aim - stride, self.aim + stride)
        # The aim runs ahead of the reference by as much as the arm travels in the delay. That only
        # ever lengthens the leash, which must not weaken the braking.
        travel, position = DELAY * v, self._lags[-1]
        if mass is None:
            self._short = None
        else:
            self._short = self._short or _ShortLeash(position, q, mass)
            momentum = mass @ travel
            share = np.clip((self.aim - q) @ momentum / (float(travel @ momentum) or 1.0), 0, 1)
            length = self._short.length(position, q, mass)
            aim = aim + _pull_back(aim - q - share * travel, length, mass)
        leash = np.maximum(np.abs(position - q), LONG_LEASH)
        self.aim = aim.clip(q + np.minimum(travel, 0) - leash, q + np.maximum(travel, 0) + leash)
        self._target = target
        self._lags += elapsed / _SMOOTHING * (np.vstack([self.aim, self._lags[:-1]]) - self._lags)

    def reference(self) -> Reference:
        """Where the arm should be now."""
        first, second, third = self._lags
        acceleration = (first - 2 * second + third) / _SMOOTHING**2
        return Reference(third.copy(), (second - third) / _SMOOTHING, acceleration)


class _ShortLeash:
    """The most that a lead e may measure, as √(eᵀMe), for as long as one hold lasts."""

    def __init__(self, reference: Array, q: Array, mass: Array) -> None:
        """It has room for the lead that there is already, which may be carrying a load."""
        usual = SHORT_LEASH * math.sqrt(mass.diagonal().mean())
        self._least = self._length = math.hypot(usual, _norm(reference - q, mass))
        self._q = q.copy()

    def length(self, reference: Array, q: Array, mass: Array) -> float:
        """It pays out as the arm is pushed away from the reference, and takes that in again."""
        lead = _norm(reference - q, mass)
        pushed = lead - _norm(reference - self._q, mass)
        self._length, self._q = max(min(self._length + pushed, lead), self._least), q.copy()
        return self._length


def _norm(lead: Array, mass: Array) -> float:
    return math.sqrt(max(float(lead @ mass @ lead), 0.0))


def _pull_back(wanted: Array, allowed: float, mass: Array) -> Array:
    """The least that must be added to a lead e, so that √(eᵀMe) is no more than `allowed`.

    Computed torque pushes with Me, and an arm settles on a limit where that push is along the
    limit's normal. So to give way along Me takes back only what goes into the limit, and the arm
    still slides along it. A bound on each joint by itself would not tell the two apart.
    """
    if _norm(wanted, mass) <= allowed:
        return np.zeros(len(wanted))
    # The nearest such lead is (I + μM)⁻¹ wanted. Newton's method on 1/length finds μ from below.
    inertias, axes = np.linalg.eigh(mass)
    parts, multiplier = wanted @ axes, 0.0
    for _ in range(_NEWTON_STEPS):
        shares = 1 / (1 + multiplier * inertias)
        squares = inertias * (shares * parts) ** 2
        excess = math.sqrt(squares.sum()) / allowed - 1
        multiplier += excess * squares.sum() / (squares @ (inertias * shares))
    return np.asarray(axes @ (parts / (1 + multiplier * inertias)) - wanted)
