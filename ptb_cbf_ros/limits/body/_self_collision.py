"""The rows that keep the body's links apart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Indices
from ptb_cbf_ros.kinematics import (
    Frames,
    Joints,
    add_point_gradient,
    point_acceleration,
    point_velocity,
)
from ptb_cbf_ros.kinematics.body import Body
from ptb_cbf_ros.limits._limit import Clearances
from ptb_cbf_ros.limits.body._active_pairs import (
    ActivePairs,
    finish_rows,
    offer,
    slack_of,
    start_picking,
)
from ptb_cbf_ros.limits.body._distance import TINY, length, triple
from ptb_cbf_ros.limits.body._spheres import Spheres, spin
from ptb_cbf_ros.numerics import (
    ZERO,
    IntegerMatrix,
    Integers,
    Matrix,
    Vector,
    Vector3,
    floats,
    inner,
    integers,
    jit,
    plus,
    stage,
)


class LinkPairs(NamedTuple):
    """The links that can hit each other, and what is added to their spheres' distances."""

    links: IntegerMatrix  # (pairs, 2)
    buffers: Vector  # (pairs,): m to take off
    credits: Matrix  # (spheres, spheres): m to add, for two that may come nearer than the margin
    in_use: Integers  # (1,): how many of the pairs


def link_pairs(body: Body, pairs: Indices, margin: float, room: Sequence[int] = ()) -> LinkPairs:
    """For some of the body's pairs, and with room for those of the links that `spheres_of` adds."""
    credits = np.zeros((len(body.radii) + sum(room),) * 2)
    for (i, j), gap in body.allowances.items():
        credits[i, j] = credits[j, i] = max(margin - gap, 0.0)
    links = np.vstack([pairs, np.zeros((len(room) * (len(body.link_names) + len(room)), 2), int)])
    buffers = body.buffers[links].sum(axis=1)
    return LinkPairs(integers(links), floats(buffers), credits, integers([len(pairs)]))


@stage
def measure_self_collision(
    joints: Joints,
    frames: Frames,
    spheres: Spheres,
    pairs: LinkPairs,
    picks: ActivePairs,
    out: Clearances,
) -> bool:
    """φ = ‖x − y‖ − r − s, for spheres at x and y of radii r and s.

    Returns whether the rows are `crowded`.
    """
    start_picking(picks.selection)
    for pair in range(pairs.in_use[0]):
        _pick(frames, spheres, pairs, pair, picks)
    for row in range(picks.selection.count):
        i, j, pair = (
            picks.entries[row].sphere,
            picks.entries[row].other,
            picks.entries[row].obstacle,
        )
        here, there = triple(spheres.centers, i), triple(spheres.centers, j)
        apart = max(length(plus(here, -1.0, there)), TINY)
        normal = plus(ZERO, 1 / apart, plus(here, -1.0, there))
        passing = plus(triple(spheres.velocities, i), -1.0, triple(spheres.velocities, j))
        out.distance[row] = apart - spheres.radii[i] - spheres.radii[j]
        out.distance[row] += pairs.credits[i, j] - pairs.buffers[pair]
        out.rate[row] = inner(normal, passing)
        out.curvature[row] = (inner(passing, passing) - out.rate[row] ** 2) / apart
        out.gradient[row] = 0.0
        for sphere, center, sign in ((i, here, 1.0), (j, there, -1.0)):
            joint, way = spheres.joints[sphere], plus(ZERO, sign, normal)
            out.curvature[row] += inner(way, point_acceleration(frames, joint, center))
            add_point_gradient(joints, frames, joint, center, way, out.gradient[row])
    finish_rows(picks, out)
    return picks.selection.crowded


@jit
def _pick(
    frames: Frames, spheres: Spheres, pairs: LinkPairs, pair: int, picks: ActivePairs
) -> None:
    """Link against link, then sphere against link, and only then sphere against sphere."""
    starts, ends, carriers, _, radii, centers, velocities = spheres
    selection, credits, buffer = picks.selection, pairs.credits, pairs.buffers[pair]
    one, other = pairs.links[pair, 0], pairs.links[pair, 1]
    around, other_around = starts[-1] + one, starts[-1] + other  # the bounding spheres
    joint, other_joint = carriers[around], carriers[other_around]
    middle, other_middle = triple(centers, around), triple(centers, other_around)
    # Only the motion of one link against the other counts.
    passing = plus(triple(velocities, around), -1.0, point_velocity(frames, other_joint, middle))
    turning = plus(spin(frames, joint), -1.0, spin(frames, other_joint))
    speed = length(passing) + radii[around] * length(turning)
    reach = selection.bound - slack_of(selection, -buffer, -speed)  # beyond two spheres' radii
    if not _within(middle, other_middle, reach + radii[around] + radii[other_around]):
        return
    group = joint * len(frames.origins) + other_joint
    for i in range(starts[one], ends[one]):
        here = triple(centers, i)
        if not _within(here, other_middle, reach + radii[i] + radii[other_around]):
            continue
        for j in range(starts[other], ends[other]):
            if not _within(here, triple(centers, j), reach + radii[i] + radii[j]):
                continue
            away = plus(here, -1.0, triple(centers, j))
            apart = max(length(away), TINY)
            gap = apart - radii[i] - radii[j] + credits[i, j] - buffer
            rate = inner(away, plus(triple(velocities, i), -1.0, triple(velocities, j))) / apart
            if slack_of(selection, gap, rate) < selection.bound:
                offer(picks, (i, j), group, pair, gap, rate, 1.0, False)


@jit
def _within(a: Vector3, b: Vector3, distance: float) -> bool:
    apart = plus(a, -1.0, b)
    return inner(apart, apart) < distance**2
