"""A cap on the energy that any point of the body could give to what it strikes.

A blow is an impulse n along a line through the point. About the centre of a ball of radius R that
holds the point, it is y = (n, μ) with ‖μ‖ ≤ R‖n‖. Let J give that centre's twist V = Jv. Against a
free mass m, the blow transfers the energy

    E = ½ (yᵀV)² / (yᵀJM⁻¹Jᵀy + ‖n‖²/m).

For any share s, ‖n‖² ≥ s‖n‖² + (1 − s)‖μ‖²/R². So for every point in the ball and every direction

    E ≤ ½ VᵀK⁻¹V = ½‖Gv‖²,      K = JM⁻¹Jᵀ + diag(s, (1 − s)/R²)/m,

with M at the top of its band. The limit is ψ = √(2·cap) − ‖Gv‖, for one ball on each joint.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics import (
    BASE,
    Frames,
    Joints,
    KinematicTree,
    fill_jacobian,
    jacobian_rate,
    point_place,
)
from ptb_cbf_ros.limits._limit import (
    SPEED,
    SPEED_MARGIN,
    Clearances,
    HeldObject,
    Limit,
    LimitContext,
    Row,
    Scene,
)
from ptb_cbf_ros.limits.body._distance import length, triple
from ptb_cbf_ros.limits.body._setup import guarded_body
from ptb_cbf_ros.limits.body._spheres import bounding_sphere
from ptb_cbf_ros.numerics import (
    Matrix,
    Vector,
    add,
    bind,
    dot,
    factorise,
    fill,
    inner,
    jit,
    multiply,
    quadratic,
    scratch,
    solve_upper,
    stage,
    vector3,
)
from ptb_cbf_ros.posterior import Dynamics, State

_IMMOVABLE = 1e6  # kg, in place of a mass that cannot give way, so that K has an inverse
_LEAST_RADIUS = 1e-3  # m
_LEAST_SHARE = 0.1  # of s and of 1 − s, so that G stays fair to motions that are yet to come


class _Balls(NamedTuple):
    """One for each joint, in its frame."""

    centers: Matrix
    radii: Vector


class ImpactLimit(Limit):
    """`limits.impact_energy_max` and `impact_mass`. With no body it binds the links' origins."""

    rank, needs_frames = 70, True

    def __init__(self, context: LimitContext) -> None:
        limits, tree = context.parameters.limits, context.model.kinematics
        self.rows = []
        if math.isinf(limits.impact_energy_max):
            return
        if tree is None:
            raise PtbCbfError(
                "limits.impact_energy_max needs a model that knows where its links are. "
                "Learn it with --urdf FILE."
            )
        n, self._top = len(tree.parents), math.sqrt(2 * limits.impact_energy_max)
        self._inverse_mass = 1 / min(limits.impact_mass, _IMMOVABLE)
        self.rows = [
            Row("body/impact_energy_max", SPEED, SPEED_MARGIN * self._top, is_norm=True)
        ] * n
        self._links = [tree.link_names[tree.link_joints.tolist().index(x)] for x in range(n)]
        self._spheres, self._balls = _spheres(context, tree), _Balls(np.zeros((n, 3)), np.zeros(n))
        self._laden = set(range(n))  # the joints whose balls may be out of date
        self.hold({})

    def bind(self, scene: Scene, clearances: Clearances) -> Callable[[], None]:
        """All of it changes with the state."""
        limit = self._balls, self._top, self._inverse_mass, scene.inertia_error
        robot = scene.joints, scene.frames, scene.state, scene.dynamics
        return bind(_measure_impacts, *limit, *robot, clearances)

    def hold(self, objects: Mapping[str, HeldObject]) -> None:
        """A joint's ball goes round what it holds too."""
        before, self._laden = self._laden, {held.joint for held in objects.values()}
        for joint in before | self._laden:
            own = [held for held in objects.values() if held.joint == joint]
            centers = np.vstack([self._spheres[joint][:, :3], *(x.centers for x in own)])
            radii = [self._spheres[joint][:, 3], *(np.full(len(x.centers), x.radius) for x in own)]
            self._balls.centers[joint], radius = bounding_sphere(centers, np.concatenate(radii))
            self._balls.radii[joint] = max(radius, _LEAST_RADIUS)

    def acting_name(self, row: int) -> str:
        """The first link on that joint."""
        return f"{self._links[row]}/impact_energy_max"


def _spheres(context: LimitContext, tree: KinematicTree) -> list[Array]:
    """(k, 4) for each joint: the origins of its links and of the next joints, and the body's."""
    joints = np.append(tree.link_joints, tree.parents)
    spheres = np.column_stack([np.vstack([tree.link_places, tree.translations]), 0 * joints])
    if context.parameters.body:
        body = guarded_body(context)
        joints = np.append(tree.link_joints, body.link_joints.repeat(np.diff(body.link_starts)))
        own = np.column_stack([body.centers, body.radii])
        spheres = np.vstack([spheres[: len(tree.link_joints)], own])
    return [spheres[joints == joint] for joint in range(len(tree.parents))]


@stage
def _measure_impacts(
    balls: _Balls,
    top: float,
    inverse_mass: float,
    inertia_error: Vector,
    joints: Joints,
    frames: Frames,
    state: State,
    dynamics: Dynamics,
    out: Clearances,
) -> None:
    """With the worst blow y = K⁻¹V, and z = M⁻¹Jᵀy, ‖Gv‖²/2 changes at yᵀJ̇(v − z) + zᵀṀz/2.

    The last term is estimated by the part of z that lies along v.
    """
    v, heavier = state.velocity, 1 + inertia_error[0]
    factor, blow, left = scratch(6, 6), scratch(6), scratch(len(v))
    most, growth = heavier * quadratic(dynamics.mass, v), heavier * dot(v, dynamics.coriolis)
    for joint in range(len(v)):
        norm, place = out.norm[joint], point_place(frames, joint, triple(balls.centers, joint))
        fill_jacobian(joints, frames, joint, place, norm)
        multiply(norm, v, blow)
        radius = balls.radii[joint]
        sliding, turning = length(vector3(blow)), radius * length(vector3(blow[3:]))
        share = sliding / (sliding + turning) if sliding > 0 else 0.5
        share = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)
        struck = share * inverse_mass, (1 - share) * inverse_mass / radius**2
        _whiten(norm, joints, joint, dynamics.inverse_mass, heavier, struck, factor)

        multiply(norm, v, blow)
        speed, gradient = math.sqrt(dot(blow, blow)), out.gradient[joint]
        out.distance[joint], out.curvature[joint] = top - speed, 0.0
        fill(gradient, 0.0)
        if speed == 0:
            continue
        for i in range(6):
            add(gradient, -blow[i] / speed, norm[i])
        solve_upper(factor, blow)
        for j in range(len(v)):
            left[j] = v[j] + speed / heavier * dot(dynamics.inverse_mass[j], gradient)
        linear, angular = jacobian_rate(joints, frames, joint, place, left)
        rate = inner(linear, vector3(blow)) + inner(angular, vector3(blow[3:]))
        out.curvature[joint] = -(rate + (speed**2 / most) ** 2 * growth) / speed


@jit
def _whiten(
    jacobian: Array,
    joints: Joints,
    joint: int,
    inverse_mass: Array,
    heavier: float,
    struck: tuple[float, float],
    factor: Array,
) -> None:
    """Turn J into G = L⁻¹J, and leave the L of K = LLᵀ in `factor`."""
    used, column = 0, scratch(6)  # J has no entry beyond the joints that carry this one
    while joint != BASE:
        used, joint = max(used, joint + 1), joints.parents[joint]
    for i in range(6):
        for k in range(i + 1):
            factor[i, k] = struck[i // 3] if k == i else 0.0
    for j in range(used):
        for i in range(6):
            column[i] = 0.0
            for k in range(used):
                column[i] += jacobian[i, k] * inverse_mass[j, k]
            column[i] /= heavier
            for k in range(i + 1):
                factor[i, k] += column[i] * jacobian[k, j]
    factorise(factor)
    for i in range(6):
        scale = 1 / factor[i, i]
        for j in range(used):
            for k in range(i):
                jacobian[i, j] -= factor[i, k] * jacobian[k, j]
            jacobian[i, j] *= scale
