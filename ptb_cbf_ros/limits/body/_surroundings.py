"""The rows that keep the body's spheres clear of obstacles."""

from typing import NamedTuple

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import BASE, Frames, Joints, add_point_gradient, point_acceleration
from ptb_cbf_ros.limits._limit import Clearances
from ptb_cbf_ros.limits.body._active_pairs import (
    ActivePairs,
    finish_rows,
    offer,
    slack_of,
    start_picking,
)
from ptb_cbf_ros.limits.body._distance import (
    Solid,
    bend,
    distance_to,
    from_edge,
    length,
    solid_at,
    triple,
)
from ptb_cbf_ros.limits.body._flight_path import STANDING
from ptb_cbf_ros.limits.body._spheres import Spheres, lever, spin
from ptb_cbf_ros.numerics import (
    ZERO,
    IntegerMatrix,
    Integers,
    Matrix,
    Vector,
    Vector3,
    inner,
    jit,
    plus,
    scratch,
    stage,
)

# A sphere beside a joint's axis moves little, and so its errors are small too. Its distance is
# stretched to that of a sphere with a full lever. Otherwise the margin, or the energy barrier,
# would freeze an arm whose shoulder sits just above its table. All in m.
_FULL_LEVER, _SHORT_LEVER, _NO_LEVER = 0.2, 0.02, 1e-3
_FOR_AN_EDGE = 0.2  # s from an edge, in which a press is eased off or the part is stopped
_DODGING, _LAST_MOMENT = 2.0, 0.04  # rad/s at which a joint backs away, and m


class Surroundings(NamedTuple):
    """A table with room for the most obstacles, so that their number can change at no cost."""

    table: Matrix  # a row for each: see `Obstacle.packed`
    seen: Vector  # the time at which each was where the table says
    in_use: Integers  # (1,): how many of the rows
    time: Vector  # (1,): when they are wanted, in s
    may_touch: IntegerMatrix  # (obstacles, links): 1 for a pair that may


@stage
def measure_surroundings(
    joints: Joints,
    frames: Frames,
    spheres: Spheres,
    around: Surroundings,
    picks: ActivePairs,
    out: Clearances,
) -> bool:
    """φ = d(x) − r, for a sphere at x of radius r and an obstacle's signed distance d.

    Returns whether the rows are `crowded`.
    """
    start_picking(picks.selection)
    _pick(joints, frames, spheres, around, picks)
    for row in range(picks.selection.count):
        pick = picks.entries[row]
        solid = solid_at(around.table, pick.other, around.time[0] - around.seen[pick.other])
        joint, center = spheres.joints[pick.sphere], triple(spheres.centers, pick.sphere)
        passing = plus(triple(spheres.velocities, pick.sphere), -1.0, solid.velocity)
        distance, normal = distance_to(solid, center)
        way = plus(ZERO, pick.stretch, normal)
        out.distance[row] = pick.stretch * (distance - spheres.radii[pick.sphere])
        out.rate[row] = inner(way, passing)
        out.curvature[row] = inner(way, point_acceleration(frames, joint, center))
        out.curvature[row] += pick.stretch * bend(solid, center, passing)
        stride = _FOR_AN_EDGE * (length(passing) + STANDING)
        out.is_wide[row] = pick.may_touch and from_edge(solid, center) > stride
        out.gradient[row] = 0.0
        add_point_gradient(joints, frames, joint, center, way, out.gradient[row])
    finish_rows(picks, out)
    return picks.selection.crowded


@jit
def _pick(
    joints: Joints, frames: Frames, spheres: Spheres, around: Surroundings, picks: ActivePairs
) -> None:
    """A ball around the obstacle against all links at once, then each link, then its spheres."""
    starts, _, carriers, _, radii, centers, velocities = spheres
    selection, speeds = picks.selection, scratch(len(radii))
    for bounding in range(starts[-1], len(radii)):
        turning = radii[bounding] * length(spin(frames, carriers[bounding]))
        speeds[bounding] = length(triple(velocities, bounding)) + turning
    balls, count = scratch(4, len(radii) - starts[-1]), 0  # what each link minds, if that stands
    for bounding in range(starts[-1], len(radii)):
        if carriers[bounding] != BASE:
            balls[0, count], balls[1, count], balls[2, count] = triple(centers, bounding)
            slack = slack_of(selection, -radii[bounding], -speeds[bounding] - STANDING)
            balls[3, count], count = selection.reach - slack, count + 1
    for other in range(around.in_use[0]):
        solid = solid_at(around.table, other, around.time[0] - around.seen[other])
        size, speed = length(solid.half_size) + solid.radius, length(solid.velocity)
        if speed > selection.fastest:
            continue
        if speed <= STANDING and not _meets_any(solid.center, size, balls, count):
            continue
        for bounding in range(starts[-1], len(radii)):
            middle, closing = triple(centers, bounding), speeds[bounding] + speed
            reach = selection.bound - slack_of(selection, -radii[bounding], -closing)
            apart = plus(middle, -1.0, solid.center)
            near = carriers[bounding] != BASE and inner(apart, apart) < (reach + size) ** 2
            if near and distance_to(solid, middle)[0] < reach:
                link = bounding - starts[-1]
                within = reach + size - radii[bounding]  # from its centre to a sphere's skin
                _pick_of_link(joints, frames, spheres, link, around, other, solid, within, picks)


@jit
def _meets_any(center: Vector3, radius: float, balls: Array, count: int) -> bool:
    """Whether a ball meets any of the first columns of `balls`. It has no branch, so it is fast."""
    (x, y, z), meets = center, False
    for i in range(count):
        apart = (balls[0, i] - x) ** 2 + (balls[1, i] - y) ** 2 + (balls[2, i] - z) ** 2
        meets |= apart < (balls[3, i] + radius) ** 2
    return meets


@jit
def _pick_of_link(
    joints: Joints,
    frames: Frames,
    spheres: Spheres,
    link: int,
    around: Surroundings,
    other: int,
    solid: Solid,
    within: float,
    picks: ActivePairs,
) -> None:
    starts, ends, carriers, _, radii, centers, velocities = spheres
    selection, may_touch = picks.selection, around.may_touch[other, link] > 0
    for i in range(starts[link], ends[link]):
        apart = plus(triple(centers, i), -1.0, solid.center)
        if inner(apart, apart) > (within + radii[i]) ** 2:
            continue
        distance, normal = distance_to(solid, triple(centers, i))
        gap = distance - radii[i]
        rate = inner(normal, plus(triple(velocities, i), -1.0, solid.velocity))
        if slack_of(selection, gap, rate) < selection.bound:
            arm = lever(joints, frames, carriers[i], triple(centers, i), normal, _FULL_LEVER)
            never_clear = arm < _SHORT_LEVER and gap + 2 * arm < selection.margin
            # Until it is near, a row that the sphere cannot obey would only make the arm flail.
            outrun = gap > _LAST_MOMENT and inner(normal, solid.velocity) > _DODGING * arm
            if arm > _NO_LEVER and not (never_clear or (outrun and arm < _FULL_LEVER)):
                stretch, group = _FULL_LEVER / arm, other * len(joints.order) + carriers[i]
                gap, rate = stretch * gap, stretch * rate
                if slack_of(selection, gap, rate) < selection.bound:
                    offer(picks, (i, other), group, other, gap, rate, stretch, may_touch)
