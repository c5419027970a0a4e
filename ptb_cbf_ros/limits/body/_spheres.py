"""Where the body's spheres are at a tick, and how they move."""

from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.kinematics import BASE, Frames, Joints, point_place, point_velocity, twist_at
from ptb_cbf_ros.kinematics.body import Body
from ptb_cbf_ros.limits.body._distance import length, triple
from ptb_cbf_ros.numerics import (
    Integers,
    Matrix,
    Vector,
    Vector3,
    cross,
    floats,
    inner,
    integers,
    jit,
    plus,
    stage,
)


class Spheres(NamedTuple):
    """First the body's own, and then a bounding sphere around all of each link's."""

    link_starts: Integers  # (links + 1,). The last entry is also where the bounding ones begin.
    joints: Integers
    local_centers: Matrix
    radii: Vector
    centers: Matrix  # these two are in the root link's frame, and change with each tick
    velocities: Matrix


def spheres_of(body: Body) -> Spheres:
    """For `place_spheres` to fill."""
    middles, reaches = [], []
    for link in range(len(body.link_names)):
        centers, radii = (
            body.centers[body.spheres_of(link)],
            body.radii[body.spheres_of(link), None],
        )
        middles.append(((centers - radii).min(axis=0) + (centers + radii).max(axis=0)) / 2)
        reaches.append((np.linalg.norm(centers - middles[-1], axis=1) + radii[:, 0]).max())
    local = floats([*body.centers, *middles])
    return Spheres(
        link_starts=integers(body.link_starts),
        joints=integers([*body.link_joints.repeat(np.diff(body.link_starts)), *body.link_joints]),
        local_centers=local,
        radii=floats([*body.radii, *reaches]),
        centers=np.zeros_like(local),
        velocities=np.zeros_like(local),
    )


@stage
def place_spheres(frames: Frames, spheres: Spheres) -> None:
    """Fill in their centres and velocities."""
    centers, velocities = spheres.centers, spheres.velocities
    for i, joint in enumerate(spheres.joints):
        center = point_place(frames, joint, triple(spheres.local_centers, i))
        centers[i, 0], centers[i, 1], centers[i, 2] = center
        velocities[i, 0], velocities[i, 1], velocities[i, 2] = point_velocity(frames, joint, center)


@jit
def spin(frames: Frames, joint: int) -> Vector3:
    """The angular velocity of what a joint carries."""
    return twist_at(frames.twists, joint)[1]


@jit
def lever(
    joints: Joints, frames: Frames, joint: int, center: Vector3, way: Vector3, enough: float
) -> float:
    """How far a radian of each joint can move a point along a way, summed until it is `enough`.

    Unlike the gradient, it does not vanish at the top of a swing. It is zero only where the
    joints cannot move the point that way at all, as for a turntable above a table.
    """
    total = 0.0
    while joint != BASE and total < enough:
        linear, angular = twist_at(frames.screws, joint)
        if joints.sliding[joint]:
            total += abs(inner(linear, way))
        else:
            total += length(cross(angular, way)) * length(plus(linear, 1.0, cross(angular, center)))
        joint = joints.parents[joint]
    return min(total, enough)
