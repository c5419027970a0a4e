"""The posture that brings a link nearest to a pose, within the joints' limits.

Each step is damped least squares, Δq = (JᵀJ + λI)⁻¹Jᵀe, with λ = ½‖e‖² + λ₀ as in Sugihara's
"Solvability-unconcerned inverse kinematics by the Levenberg–Marquardt method". The damping grows
with the error, so a pose out of reach is approached as calmly as any other. It also grows near
a joint's limit, which leaves that joint's part to the others.
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control import LONG_LEVER
from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics import (
    Frames,
    Joints,
    empty_frames,
    fill_jacobian,
    joints_of,
    place_frames,
    point_place,
)
from ptb_cbf_ros.limits import LimitContext, LinkOrigin, limited_origin, tool_link
from ptb_cbf_ros.numerics import (
    ZERO,
    Flags,
    Matrix,
    Vector,
    Vector3,
    bind,
    cross,
    dot,
    factorise,
    inner,
    jit,
    plus,
    scratch,
    solve_lower,
    solve_upper,
    stage,
    store,
    vector3,
)

_LEAST_DAMPING = 0.02**2  # m²: a motion whose lever is shorter than its root counts as singular
_NEAR = 0.2  # rad or m from its limit, at which a joint is damped twice as much
_FARTHEST = 1.0  # m: the error is cut to this, or a far pose would be approached ever more slowly
_MOST_STEPS, _SETTLED = 200, 1e-6  # and rad of a step


class _Goal(NamedTuple):
    position: Vector
    axes: Matrix  # (3, 3): the x, y and z that the link's joint should have, as rows
    is_oriented: Flags  # (1,)


class _Chain(NamedTuple):
    joints: Joints
    frames: Frames
    origin: LinkOrigin
    low: Vector
    high: Vector


class InverseKinematics:
    """For `limits.frame`, or else the farthest link. Postures are in the model's order."""

    def __init__(self, context: LimitContext, low: Array, high: Array) -> None:
        origin, tree, n = limited_origin(context), context.model.kinematics, len(low)
        assert tree is not None
        turned, link = tree.link_rotations, tree.link_names.index(tool_link(context))
        self._link_rotation = None if turned is None else turned[link]
        self._goal, self._q = _Goal(np.zeros(3), np.eye(3), np.zeros(1, bool)), np.zeros(n)
        chain = _Chain(joints_of(tree), empty_frames(n), origin, low, high)
        self._normal = np.zeros((n, n))
        self._solve = bind(_solve, chain, self._goal, self._q, self._normal)

    def check_orientations(self) -> None:
        """Raise unless the model knows how the link is turned on its joint."""
        if self._link_rotation is None:
            raise PtbCbfError(
                "this model file does not say how its links are turned. Learn it again with "
                "--urdf, or give a position alone."
            )

    def solve(self, positions: Array, rotations: Array | None, start: Array) -> tuple[Array, Array]:
        """Postures (k, n) for poses (k, 3) and (k, 3, 3), each found from the one before.

        Also gives JᵀJ + λ₀I at the start, which measures a change of posture by that of the pose.
        """
        self._q[:], self._goal.is_oriented[0] = start, rotations is not None
        postures = np.empty((len(positions), len(start)))
        for k, self._goal.position[:] in enumerate(positions):
            if rotations is not None:
                self._goal.axes[:] = self._link_rotation @ rotations[k].T
            self._solve()
            postures[k] = self._q
            if k == 0:
                metric = self._normal + _LEAST_DAMPING * np.eye(len(start))
        return postures, metric


@stage
def _solve(chain: _Chain, goal: _Goal, q: Vector, first_normal: Matrix) -> None:
    n, joint, rows = len(q), chain.origin.joint, 6 if goal.is_oriented[0] else 3
    jacobian, error, normal, step = scratch(6, n), scratch(6), scratch(n, n), scratch(n)
    still = scratch(n)
    for count in range(_MOST_STEPS):
        place_frames(chain.joints, q, still, chain.frames)
        place = point_place(chain.frames, joint, chain.origin.local)
        fill_jacobian(chain.joints, chain.frames, joint, place, jacobian)
        way = plus(vector3(goal.position), -1.0, place)
        store(error, plus(ZERO, _FARTHEST / max(math.sqrt(inner(way, way)), _FARTHEST), way))
        if goal.is_oriented[0]:  # a radian counts as much as the way that a hand's edge goes in it
            store(error[3:], plus(ZERO, LONG_LEVER, _turn(chain.frames.axes[joint], goal.axes)))
        for j in range(n):
            step[j] = 0.0
            for row in range(rows):
                jacobian[row, j] *= LONG_LEVER if row >= 3 else 1.0
                step[j] += jacobian[row, j] * error[row]
            room, behind = chain.high[j] - q[j], q[j] - chain.low[j]
            room, behind = (room, behind) if step[j] > 0 else (behind, room)
            room = max(min(room, max(behind, _NEAR / 10)), _SETTLED)  # so that it can leave one
            damping = (dot(error, error) / 2 + _LEAST_DAMPING) * (1 + (_NEAR / room) ** 2)
            for k in range(j + 1):
                normal[j, k] = 0.0
                for row in range(rows):
                    normal[j, k] += jacobian[row, j] * jacobian[row, k]
                if count == 0:
                    first_normal[j, k] = first_normal[k, j] = normal[j, k]
            normal[j, j] += damping
        factorise(normal)
        solve_lower(normal, step)
        solve_upper(normal, step)
        for j in range(n):
            q[j] = min(max(q[j] + step[j], chain.low[j]), chain.high[j])
        if dot(step, step) < _SETTLED**2:
            return


@jit
def _turn(axes: Array, wanted: Array) -> Vector3:
    """The rotation vector from one frame to another, which are given by their axes as rows."""
    twice_sine, trace = ZERO, 0.0
    for k in range(3):
        twice_sine = plus(twice_sine, 1.0, cross(vector3(axes[k]), vector3(wanted[k])))
        trace += inner(vector3(axes[k]), vector3(wanted[k]))
    size = math.sqrt(inner(twice_sine, twice_sine))
    angle = math.atan2(size, trace - 1)
    if size < _SETTLED and trace < 1:  # half a turn, about an axis that lies between each pair
        for k in range(3):
            between = plus(vector3(axes[k]), 1.0, vector3(wanted[k]))
            if inner(between, between) > size**2:
                twice_sine, size = between, math.sqrt(inner(between, between))
    return plus(ZERO, angle / size if size > 0 else 0.0, twice_sine)
