"""One more row, for a part that cannot back away from an obstacle that is flying at it.

The distance alone pushes a part straight ahead of the obstacle. An elbow cannot move that way if
the obstacle comes along the axis of the shoulder, and by the time that the push turns sideways it
is too late. So such a part is led out of the obstacle's path beforehand:

    φ = margin − (the shift to the side that is still needed) + (a modest speed)·(the time left).
"""

import math
from typing import NamedTuple

from ptb_cbf_ros.kinematics import (
    Frames,
    Joints,
    add_point_gradient,
    point_acceleration,
)
from ptb_cbf_ros.limits._limit import Clearances
from ptb_cbf_ros.limits.body._active_pairs import UNUSED, ActivePairs
from ptb_cbf_ros.limits.body._distance import solid_at, triple
from ptb_cbf_ros.limits.body._flight_path import (
    BERTH,
    first_cornered,
    is_fast_and_small,
    passing,
    shift_needed,
)
from ptb_cbf_ros.limits.body._spheres import Spheres
from ptb_cbf_ros.limits.body._surroundings import Surroundings
from ptb_cbf_ros.numerics import (
    ZERO,
    Vector,
    inner,
    jit,
    plus,
    stage,
    store,
    vector3,
)

_SIDE_SPEED = 0.25  # m/s
_HORIZON = 1.0  # s
_FURTHEST = 0.3  # m: a longer way round is left to the other rows
_EARLY = 0.15  # s before the obstacle passes, by which to be clear


class Sidestep(NamedTuple):
    """The obstacles, and the way that was chosen, which is kept until the obstacle has passed."""

    around: Surroundings
    side: Vector


@stage
def measure_sidestep(
    joints: Joints,
    frames: Frames,
    spheres: Spheres,
    step: Sidestep,
    picks: ActivePairs,
    out: Clearances,
) -> bool:
    """For one obstacle at a time. Its one row is never `crowded`."""
    around, pick = step.around, picks.entries[0]
    out.distance[0], out.gradient[0] = math.inf, 0.0
    if pick.sphere == UNUSED or pick.other >= around.in_use[0]:
        pick.other = _choose(joints, frames, spheres, step)
    pick.sphere = UNUSED
    if pick.other == UNUSED:
        return False
    solid = solid_at(around.table, pick.other, around.time[0] - around.seen[pick.other])
    if not is_fast_and_small(solid):
        return False
    side = vector3(step.side)
    shift, sphere = shift_needed(joints, spheres, solid, side)
    joint, center = spheres.joints[sphere], triple(spheres.centers, sphere)
    time = passing(solid, center)[0]
    if 0 < time < 2 * _HORIZON and -BERTH < shift < 2 * _FURTHEST:
        pick.sphere, spare = sphere, _SIDE_SPEED * max(time - _EARLY, 0.0) - shift
        out.distance[0] = picks.selection.margin + max(spare, 0.0)  # being late breaks no limit
        out.rate[0] = inner(side, triple(spheres.velocities, sphere))
        out.rate[0] -= _SIDE_SPEED if time > _EARLY or shift > 0 else 0.0
        out.curvature[0] = inner(side, point_acceleration(frames, joint, center))
        add_point_gradient(joints, frames, joint, center, side, out.gradient[0])
    return False


@jit
def _choose(joints: Joints, frames: Frames, spheres: Spheres, step: Sidestep) -> int:
    """The first obstacle that has a part cornered, if any. It sets the shorter way round."""
    around, soonest, threat = step.around, _HORIZON, UNUSED
    for other in range(around.in_use[0]):
        solid = solid_at(around.table, other, around.time[0] - around.seen[other])
        if is_fast_and_small(solid):
            time, way = first_cornered(joints, frames, spheres, solid, soonest)
            if time < soonest:
                back = plus(ZERO, -1.0, way)
                shift = shift_needed(joints, spheres, solid, way)[0]
                back_shift = shift_needed(joints, spheres, solid, back)[0]
                if min(shift, back_shift) < _FURTHEST:
                    soonest, threat = time, other
                    store(step.side, way if shift < back_shift else back)
    return threat
