"""A model with a URDF at one state, in loops that compile. The learner's batches ask Pinocchio."""

from collections.abc import Callable
from typing import NamedTuple

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import (
    BASE,
    Frames,
    Joints,
    Twist,
    empty_frames,
    joints_of,
    place_frames,
    twist_at,
)
from ptb_cbf_ros.numerics import (
    Matrix,
    Vector,
    add,
    bind,
    cross,
    dot,
    fill,
    floats,
    inner,
    inward,
    jit,
    multiply,
    plus,
    put,
    quadratic,
    scratch,
    stage,
    std,
    store,
    vector3,
)
from ptb_cbf_ros.posterior._basis import GEARED_TERMS
from ptb_cbf_ros.posterior._drift_stage import (
    DriftWeights,
    drift_weights,
    fill_drift,
    fill_mean_drift,
)
from ptb_cbf_ros.posterior._dynamics import Dynamics, Energies, State, invert_mass
from ptb_cbf_ros.posterior._rigid import GRAVITY, MOMENTS, TENSOR, RigidPosterior


class _Inertia(NamedTuple):
    """The weights of T, in the order of `RigidBasis`."""

    mean: Vector
    covariance: Matrix
    held: Vector  # what held objects add to the mean


def bind_rigid(
    model: RigidPosterior,
    state: State,
    dynamics: Dynamics,
    energies: Energies | None,
    held: Array | None = None,
    frames: Frames | None = None,
) -> Callable[[], None]:
    """The stage that fills the dynamics and the energies at the state, or the means alone."""
    part, frames = model.basis.inertia, frames or empty_frames(len(model.joint_names))
    held = floats(0 * model.mean[part]) if held is None else held
    inertia = _Inertia(floats(model.mean[part]), floats(model.covariance[part, part]), held)
    robot = joints_of(model.kinematics), frames, inertia, drift_weights(model)
    if energies is None:
        return bind(_evaluate_rigid_mean, *robot, state, dynamics)
    return bind(_evaluate_rigid, *robot, state, dynamics, energies)


@stage
def _evaluate_rigid(
    joints: Joints,
    frames: Frames,
    inertia: _Inertia,
    drift: DriftWeights,
    state: State,
    dynamics: Dynamics,
    energies: Energies,
) -> None:
    of_inertia, of_drift = scratch(len(inertia.mean)), scratch(len(drift.mean))
    _add_held(inertia, drift, of_inertia, of_drift)
    laden = DriftWeights(of_drift, drift.covariance, drift.slip_speed, drift.at_reference)
    place_frames(joints, state.position, state.velocity, frames)
    _fill_energies(frames, of_inertia, inertia.covariance, laden, state.velocity, energies)
    place_frames(joints, state.midway, state.velocity, frames)
    slopes = scratch(len(state.velocity), len(drift.at_reference))
    _fill_inertial_terms(joints, frames, of_inertia, dynamics, slopes)
    multiply(slopes, inertia.held[-len(drift.at_reference) :], dynamics.held_weight)
    fill_drift(laden, slopes, state.velocity, dynamics)
    invert_mass(dynamics)


@stage
def _evaluate_rigid_mean(
    joints: Joints,
    frames: Frames,
    inertia: _Inertia,
    drift: DriftWeights,
    state: State,
    dynamics: Dynamics,
) -> None:
    n = len(state.velocity)
    of_inertia, of_drift = scratch(len(inertia.mean)), scratch(len(drift.mean))
    _add_held(inertia, drift, of_inertia, of_drift)
    laden = DriftWeights(of_drift, drift.covariance, drift.slip_speed, drift.at_reference)
    place_frames(joints, state.midway, state.velocity, frames)
    slopes = scratch(n, len(drift.at_reference))
    _fill_inertial_terms(joints, frames, of_inertia, dynamics, slopes)
    multiply(slopes, inertia.held[-len(drift.at_reference) :], dynamics.held_weight)
    fill_mean_drift(laden, slopes, state.velocity, dynamics, scratch(n, GEARED_TERMS))
    invert_mass(dynamics)


@jit
def _add_held(inertia: _Inertia, drift: DriftWeights, of_inertia: Array, of_drift: Array) -> None:
    """The last weights of T are the first of the drift."""
    put(of_inertia, inertia.mean)
    add(of_inertia, 1.0, inertia.held)
    put(of_drift, drift.mean)
    put(of_drift, of_inertia[-len(drift.at_reference) :])


@jit
def _fill_energies(
    frames: Frames,
    weights: Array,
    covariance: Array,
    drift: DriftWeights,
    v: Array,
    energies: Energies,
) -> None:
    n = len(v)
    kinetic, potential = scratch(len(weights)), scratch(MOMENTS * n)  # features
    for i in range(n):
        velocity, (x, y, z) = _local(frames, i, twist_at(frames.twists, i))
        tensor, moments = kinetic[TENSOR * i :], kinetic[(TENSOR + 1) * n + MOMENTS * i :]
        store(tensor, (x * x / 2, x * y, y * y / 2))
        store(tensor[3:], (x * z, y * z, z * z / 2))
        kinetic[TENSOR * n + i], moments[0] = v[i] ** 2 / 2, inner(velocity, velocity) / 2
        store(moments[1:], cross(velocity, (x, y, z)))
        for k in range(MOMENTS):  # the mass sits at the origin, and each moment along an axis
            height = frames.axes[i, k - 1, 2] if k else frames.origins[i, 2]
            potential[MOMENTS * i + k] = GRAVITY * height - drift.at_reference[MOMENTS * i + k]
    energies.kinetic = dot(kinetic, weights)
    energies.kinetic_std = std(quadratic(covariance, kinetic))
    energies.potential = dot(potential, drift.mean)
    energies.potential_std = std(quadratic(drift.covariance, potential))


@jit
def _fill_inertial_terms(
    joints: Joints, frames: Frames, weights: Array, dynamics: Dynamics, slopes: Array
) -> None:
    """M = Σ JᵀIJ and c = Σ Jᵀ(I·bias + twist ×* I·twist), link by link, and ∂ψ/∂q."""
    mass, coriolis, parents, n = dynamics.mass, dynamics.coriolis, joints.parents, len(joints.order)
    linears, angulars = scratch(n, 3), scratch(n, 3)  # the columns of a link's J
    for i in range(n):
        fill(mass[i], 0.0)
        mass[i, i], coriolis[i] = weights[TENSOR * n + i], 0.0  # the rotor's inertia
    for i in range(n):
        tensor, moments = weights[TENSOR * i :], weights[(TENSOR + 1) * n + MOMENTS * i :]
        twist = _local(frames, i, twist_at(frames.twists, i))
        linear, angular = _momentum(tensor, moments, twist)
        force, moment = _momentum(tensor, moments, _local(frames, i, twist_at(frames.biases, i)))
        force = plus(force, 1.0, cross(twist[1], linear))
        moment = plus(plus(moment, 1.0, cross(twist[1], angular)), 1.0, cross(twist[0], linear))
        up, j = inward(frames.axes[i], (0.0, 0.0, GRAVITY)), i
        while j != BASE:  # over the joints that carry the link
            column = _local(frames, i, twist_at(frames.screws, j))
            store(linears[j], column[0])
            store(angulars[j], column[1])
            coriolis[j] += _power(column, (force, moment))
            slopes[j, MOMENTS * i] = inner(up, column[0])
            store(slopes[j, MOMENTS * i + 1 :], cross(up, column[1]))
            momentum, k = _momentum(tensor, moments, column), i
            while k != parents[j]:
                mass[j, k] += _power((vector3(linears[k]), vector3(angulars[k])), momentum)
                mass[k, j], k = mass[j, k], parents[k]
            j = parents[j]


@jit
def _momentum(tensor: Array, moments: Array, twist: Twist) -> Twist:
    """A link's inertia times a twist, both in its own frame."""
    linear, angular = twist
    xx, xy, yy, xz, yz, zz = tensor[0], tensor[1], tensor[2], tensor[3], tensor[4], tensor[5]
    lever = moments[1], moments[2], moments[3]
    spin = inner((xx, xy, xz), angular), inner((xy, yy, yz), angular), inner((xz, yz, zz), angular)
    return plus(cross(angular, lever), moments[0], linear), plus(spin, 1.0, cross(lever, linear))


@jit
def _local(frames: Frames, link: int, twist: Twist) -> Twist:
    at_origin = plus(twist[0], 1.0, cross(twist[1], vector3(frames.origins[link])))
    return inward(frames.axes[link], at_origin), inward(frames.axes[link], twist[1])


@jit
def _power(twist: Twist, wrench: Twist) -> float:
    return inner(twist[0], wrench[0]) + inner(twist[1], wrench[1])
