"""Keeping a reference near an arm that is held back, so that nothing winds up.

The arm never drags the reference after it, since a load could then pull both down.
"""

import math
from typing import NamedTuple

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import (
    Record,
    Vector,
    add,
    dot,
    factorise,
    jit,
    multiply,
    put,
    quadratic,
    scratch,
    solve_lower,
    solve_upper,
    std,
)
from ptb_cbf_ros.tracking._computed_torque import Servo

# How far a reference may lead the arm, in rad or m. The short leash is for when a limit acts.
# Otherwise friction or a load may explain some lag.
SHORT_LEASH, LONG_LEASH = 0.02, 0.2
_NEWTON_STEPS = 4


class LeashLengths(Record):
    """The most that a lead e may measure, as √(eᵀMe). They are zero while no limit acts."""

    least: float
    present: float


class ShortLeash(NamedTuple):
    """For as long as one hold lasts."""

    lengths: LeashLengths
    position: Vector  # the arm's, at the last step


@jit
def keep_on_leash(
    aim: Array, before: Array, delay: float, limited: bool, servo: Servo, short: ShortLeash
) -> bool:
    """Take back some of an aim that the reference trails by `delay`. Returns whether it did.

    The aim, which was at `before` a step ago, runs ahead of the reference by as much as the arm
    travels in that time. That only ever lengthens the leash, which must not weaken the braking.
    """
    q, v, mass, n = servo.position, servo.velocity, servo.dynamics.mass, len(aim)
    was_taut = False
    if limited:
        lead, momentum = scratch(n), scratch(n)
        multiply(mass, v, momentum)
        ahead = dot(before, momentum) - dot(q, momentum)
        travelling = ahead / dot(v, momentum) if dot(v, momentum) > 0 else 0.0
        put(lead, aim)
        add(lead, -1.0, q)
        add(lead, -min(max(travelling, 0.0), delay), v)
        was_taut = _pull_back(aim, lead, _short_length(servo, short), mass)
    else:
        short.lengths.least = 0.0
    for j in range(n):
        length = max(abs(servo.reference.position[j] - q[j]), LONG_LEASH)
        low, high = q[j] + delay * min(v[j], 0.0) - length, q[j] + delay * max(v[j], 0.0) + length
        was_taut |= not low <= aim[j] <= high
        aim[j] = min(max(aim[j], low), high)
    return was_taut


@jit
def _short_length(servo: Servo, short: ShortLeash) -> float:
    """It has room for the lead that there is already, which may be carrying a load.

    It pays out as the arm is pushed away from the reference, and takes that in again.
    """
    q, reference, mass = servo.position, servo.reference.position, servo.dynamics.mass
    lead, lengths = _distance(reference, q, mass), short.lengths
    if lengths.least == 0:
        usual = 0.0
        for j in range(len(q)):
            usual += SHORT_LEASH**2 * abs(mass[j, j]) / len(q)
        lengths.least = lengths.present = math.sqrt(usual + lead**2)
    else:
        pushed = lead - _distance(reference, short.position, mass)
        lengths.present = max(min(lengths.present + pushed, lead), lengths.least)
    put(short.position, q)
    return lengths.present


@jit
def _distance(a: Array, b: Array, mass: Array) -> float:
    gap = scratch(len(a))
    put(gap, a)
    add(gap, -1.0, b)
    return std(quadratic(mass, gap))


@jit
def _pull_back(aim: Array, lead: Array, allowed: float, mass: Array) -> bool:
    """Move the aim as little as makes √(eᵀMe) of its lead e no more than `allowed`.

    Computed torque pushes with Me, and an arm settles on a limit where that push is along the
    limit's normal. So to give way along Me takes back only what goes into the limit, and the arm
    still slides along it. A bound on each joint by itself would not tell the two apart.
    """
    n, multiplier = len(lead), 0.0
    if std(quadratic(mass, lead)) <= allowed:
        return False
    # The nearest such lead is (I + μM)⁻¹e. Newton's method on 1/length finds μ from below.
    factor, nearest, momentum = scratch(n, n), scratch(n), scratch(n)
    for _ in range(_NEWTON_STEPS + 1):
        for j in range(n):
            for k in range(j + 1):
                factor[j, k] = multiplier * mass[j, k] + (j == k)
        factorise(factor)
        put(nearest, lead)
        solve_lower(factor, nearest)
        solve_upper(factor, nearest)
        multiply(mass, nearest, momentum)
        square = dot(nearest, momentum)
        solve_lower(factor, momentum)
        multiplier += (math.sqrt(square) / allowed - 1) * square / dot(momentum, momentum)
    if math.isfinite(multiplier):  # it is not, where a model's M is no longer positive
        add(aim, 1.0, nearest)
        add(aim, -1.0, lead)
    return True
