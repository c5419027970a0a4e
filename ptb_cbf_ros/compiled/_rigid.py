"""A model with a URDF at one state. The reference asks Pinocchio, which numba cannot call."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.compiled._algebra import dot, quadratic
from ptb_cbf_ros.compiled._control_law import Law
from ptb_cbf_ros.compiled._dynamics import Dynamics, assemble, std
from ptb_cbf_ros.compiled._jit import jit
from ptb_cbf_ros.compiled._vectors import (
    ZERO,
    Vector,
    cross,
    inner,
    inward,
    outward,
    plus,
    store,
    vector,
)
from ptb_cbf_ros.foundation._arrays import Array, Indices
from ptb_cbf_ros.kinematics._tree import BASE
from ptb_cbf_ros.limits._barrier import Barrier
from ptb_cbf_ros.limits._workspace import NEAREST, Sphere, WorkspaceBarrier
from ptb_cbf_ros.posterior._rigid import GRAVITY, MOMENTS, TENSOR, RigidPosterior

_ORDER, _PARENT, _SLIDES = range(3)  # the rows of `Robot.tree`
# The rows of a link's frame, after its three axes. A twist is the velocity of the point at the
# world's origin, and then the angular velocity: for its joint at unit speed, for the link, and
# the rate of the link's when no joint accelerates.
_ORIGIN, _SCREW, _TWIST, _BIAS = 3, 4, 6, 8
_AXIS = 4  # of `Robot.placements`

_Twist = tuple[Vector, Vector]


class Robot(NamedTuple):
    """A `RigidPosterior` as plain arrays, and the shapes that one of its links must clear."""

    tree: Indices  # (3, n)
    placements: Array  # (n, 5, 3): each joint's axes and origin in its parent's frame, and axis
    slip_speed: Array
    inertia_mean: Array
    inertia_covariance: Array
    drift_mean: Array
    drift_covariance: Array
    at_reference: Array
    shapes: Array  # (shapes, 5): the vector, the length, and whether it is a sphere
    first_shape: int  # its place among the barriers
    carrier: int  # the joint that moves the limited link
    place: Vector  # that link's origin in the joint's frame


def flatten(model: RigidPosterior, barriers: Sequence[Barrier]) -> Robot:
    """Copies, since the machine code takes contiguous arrays."""
    basis, tree = model.basis, model.kinematics
    limited = [barrier for barrier in barriers if isinstance(barrier, WorkspaceBarrier)]
    shapes = [[*x.shape.vector, x.shape.length, isinstance(x.shape, Sphere)] for x in limited]
    numbers = (
        np.hstack([tree.rotations.swapaxes(1, 2), tree.translations[:, None], tree.axes[:, None]]),
        basis.slip_speed,
        model.mean[basis.inertia],
        model.covariance[basis.inertia, basis.inertia],
        model.mean[basis.drift],
        model.covariance[basis.drift, basis.drift],
        basis.potential_functions(model.reference),
        np.reshape(shapes, (-1, 5)),
    )
    first, link = (barriers.index(limited[0]), limited[0].origin.link) if limited else (0, 0)
    return Robot._make(
        [
            np.array([tree.order, tree.parents, tree.sliding], np.intp),
            *(np.array(x, float, order="C") for x in numbers),
            *(first, int(tree.link_joints[link]), tuple(tree.link_places[link].tolist())),
        ]
    )


@jit
def energies(robot: Robot, q: Array, v: Array) -> tuple[float, float, float, float]:
    """The mean and standard deviation of T, and then of V."""
    frames, n = _frames(robot, q, v), len(q)
    kinetic, potential = np.empty(len(robot.inertia_mean)), np.empty(MOMENTS * n)
    for i in range(n):
        frame = frames[i]
        velocity, (x, y, z) = _local(frame, _twist(frame, _TWIST))
        tensor, moments = kinetic[TENSOR * i :], kinetic[(TENSOR + 1) * n + MOMENTS * i :]
        store(tensor, (x * x / 2, x * y, y * y / 2))
        store(tensor[3:], (x * z, y * z, z * z / 2))
        kinetic[TENSOR * n + i], moments[0] = v[i] ** 2 / 2, inner(velocity, velocity) / 2
        store(moments[1:], cross(velocity, (x, y, z)))
        for k in range(MOMENTS):  # the mass sits at the origin, and each moment along an axis
            height = frame[k - 1 if k else _ORIGIN, 2]
            potential[MOMENTS * i + k] = GRAVITY * height - robot.at_reference[MOMENTS * i + k]
    return (
        dot(kinetic, robot.inertia_mean),
        std(quadratic(robot.inertia_covariance, kinetic)),
        dot(potential, robot.drift_mean),
        std(quadratic(robot.drift_covariance, potential)),
    )


@jit
def dynamics_at(robot: Robot, q: Array, v: Array) -> Dynamics:
    """M = Σ JᵀIJ and c = Σ Jᵀ(I·bias + twist ×* I·twist), with each link in its own frame."""
    frames, n, parents = _frames(robot, q, v), len(q), robot.tree[_PARENT]
    mass, coriolis, slopes = np.zeros((n, n)), np.zeros(n), np.zeros((n, MOMENTS * n))
    jacobian = np.empty((2 * n, 3))
    for i in range(n):
        frame = frames[i]
        mass[i, i] += robot.inertia_mean[TENSOR * n + i]
        twist, up = _local(frame, _twist(frame, _TWIST)), inward(frame, (0.0, 0.0, GRAVITY))
        linear, angular = _momentum(robot, i, twist)
        force, moment = _momentum(robot, i, _local(frame, _twist(frame, _BIAS)))
        force = plus(force, 1.0, cross(twist[1], linear))
        moment = plus(plus(moment, 1.0, cross(twist[1], angular)), 1.0, cross(twist[0], linear))
        j = i
        while j != BASE:  # over the joints that carry the link
            column = _local(frame, _twist(frames[j], _SCREW))
            _keep(jacobian, 2 * j, column)
            coriolis[j] += _power(column, (force, moment))
            slopes[j, MOMENTS * i] = inner(up, column[0])
            store(slopes[j, MOMENTS * i + 1 :], cross(up, column[1]))
            momentum, k = _momentum(robot, i, column), i
            while k != parents[j]:
                mass[j, k] += _power(_twist(jacobian, 2 * k), momentum)
                mass[k, j], k = mass[j, k], parents[k]
            j = parents[j]
    slips = robot.slip_speed
    return assemble(mass, coriolis, slopes, slips, robot.drift_mean, robot.drift_covariance, v)


@jit
def linearise(robot: Robot, law: Law, q: Array) -> None:
    """Put each workspace barrier's tangent at q into the table."""
    if not len(robot.shapes):
        return
    frames, jacobian, j = _frames(robot, q, q), np.zeros((len(q), 3)), robot.carrier
    place = plus(vector(frames[j, _ORIGIN]), 1.0, outward(frames[j], robot.place))
    while j != BASE:
        linear, angular = _twist(frames[j], _SCREW)
        store(jacobian[j], plus(linear, 1.0, cross(angular, place)))
        j = robot.tree[_PARENT, j]
    for index in range(len(robot.shapes)):
        shape, row = robot.shapes[index], robot.first_shape + index
        away = vector(shape)
        reach = inner(away, place)
        if shape[4]:
            away = plus(place, -1.0, away)
            reach = math.sqrt(inner(away, away))
            away = plus(ZERO, 1 / max(reach, NEAREST), away)
        for j in range(len(q)):
            law.slopes[row, j] = law.gamma * inner(away, vector(jacobian[j]))
        law.offsets[row] = law.gamma * (reach - shape[3]) - dot(q, law.slopes[row])


@jit
def _frames(robot: Robot, q: Array, v: Array) -> Array:
    """(n + 1, 10, 3), in the world's frame. The last is the base's."""
    frames = np.zeros((len(q) + 1, _BIAS + 2, 3))
    frames[BASE, 0, 0] = frames[BASE, 1, 1] = frames[BASE, 2, 2] = 1.0
    for i in robot.tree[_ORDER]:
        frame, parent, placement = frames[i], frames[robot.tree[_PARENT, i]], robot.placements[i]
        axis = outward(parent, outward(placement, vector(placement[_AXIS])))
        origin = plus(vector(parent[_ORIGIN]), 1.0, outward(parent, vector(placement[_ORIGIN])))
        slide, angle = (q[i], 0.0) if robot.tree[_SLIDES, i] else (0.0, q[i])
        sine, versine = math.sin(angle), 1 - math.cos(angle)
        for k in range(3):  # Rodrigues' formula
            unturned = outward(parent, vector(placement[k]))
            across = cross(axis, unturned)
            store(frame[k], plus(plus(unturned, sine, across), versine, cross(axis, across)))
        store(frame[_ORIGIN], plus(origin, slide, axis))
        screw = (axis, ZERO) if robot.tree[_SLIDES, i] else (cross(origin, axis), axis)
        linear, angular = _twist(parent, _TWIST)
        rate = plus(cross(angular, screw[0]), 1.0, cross(linear, screw[1]))
        _keep(frame, _SCREW, screw)
        _keep(frame, _TWIST, _plus((linear, angular), v[i], screw))
        _keep(frame, _BIAS, _plus(_twist(parent, _BIAS), v[i], (rate, cross(angular, screw[1]))))
    return frames


@jit
def _momentum(robot: Robot, link: int, twist: _Twist) -> _Twist:
    """The link's mean inertia times a twist, in its own frame."""
    linear, angular = twist
    tensor, moments = robot.inertia_mean[TENSOR * link :], robot.drift_mean[MOMENTS * link :]
    (xx, xy, yy), (xz, yz, zz), lever = vector(tensor), vector(tensor[3:]), vector(moments[1:])
    spin = inner((xx, xy, xz), angular), inner((xy, yy, yz), angular), inner((xz, yz, zz), angular)
    return plus(cross(angular, lever), moments[0], linear), plus(spin, 1.0, cross(lever, linear))


@jit
def _local(frame: Array, twist: _Twist) -> _Twist:
    at_origin = plus(twist[0], 1.0, cross(twist[1], vector(frame[_ORIGIN])))
    return inward(frame, at_origin), inward(frame, twist[1])


@jit
def _twist(rows: Array, first: int) -> _Twist:
    return vector(rows[first]), vector(rows[first + 1])


@jit
def _keep(rows: Array, first: int, twist: _Twist) -> None:
    store(rows[first], twist[0])
    store(rows[first + 1], twist[1])


@jit
def _plus(a: _Twist, x: float, b: _Twist) -> _Twist:
    return plus(a[0], x, b[0]), plus(a[1], x, b[1])


@jit
def _power(twist: _Twist, wrench: _Twist) -> float:
    return inner(twist[0], wrench[0]) + inner(twist[1], wrench[1])
