"""Limits on where a link's origin goes: the sides of a box, planes, and spheres to keep out of."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import (
    Frames,
    Joints,
    add_point_gradient,
    point_acceleration,
    point_place,
    point_velocity,
)
from ptb_cbf_ros.limits._frame import LinkOrigin, limited_origin
from ptb_cbf_ros.limits._limit import EASING, POSTURE, Clearances, Limit, LimitContext, Row, Scene
from ptb_cbf_ros.limits._pairs import KeptApart
from ptb_cbf_ros.limits._shapes import KeepOutSphere, workspace_shapes
from ptb_cbf_ros.numerics import (
    ZERO,
    Flags,
    Matrix,
    Vector,
    bind,
    floats,
    inner,
    plus,
    scratch,
    stage,
)

_NEAREST = 1e-9  # m from a sphere's centre, within which no way out is the shortest


class _Shapes(NamedTuple):
    vectors: Matrix  # (shapes, 3): a plane's normal, or a sphere's centre
    lengths: Vector
    is_sphere: Flags
    may_touch: Flags


class WorkspaceLimits(Limit):
    """`limits.frame_min`, `frame_max`, `planes` and `spheres`. φ is in m, so γ is a force in N."""

    rank, needs_frames = 20, True

    def __init__(self, context: LimitContext) -> None:
        limits, margin = context.parameters.limits, context.parameters.position_margin
        self._shapes = workspace_shapes(limits) if limits.frame else []
        self.rows = [Row(f"{limits.frame}/{shape.name}", POSTURE, margin) for shape in self._shapes]
        self._frame, self._may_touch = limits.frame, np.zeros(len(self.rows), bool)
        self._margin, self._easing = margin, EASING / context.parameters.rate
        if self.rows:
            self._origin = limited_origin(context)
        if any(high - low <= 2 * margin for low, high in map(limits.frame_range, range(3))):
            raise PtbCbfError(
                f"limits.frame_min and frame_max leave no room inside a position_margin of "
                f"{margin}. Widen them, or lower the margin."
            )

    def bind(self, scene: Scene, clearances: Clearances) -> Callable[[], None]:
        """All of it changes with the posture."""
        shapes = _Shapes(
            vectors=floats([shape.vector for shape in self._shapes]),
            lengths=floats([shape.length for shape in self._shapes]),
            is_sphere=np.array([isinstance(shape, KeepOutSphere) for shape in self._shapes]),
            may_touch=self._may_touch,
        )
        limit = self._origin, shapes, self._margin, self._easing
        return bind(_measure_workspace, *limit, scene.joints, scene.frames, clearances)

    def keeps_apart(self) -> list[KeptApart]:
        """The one link, and each shape."""
        return [KeptApart([self._frame], [shape.name for shape in self._shapes])]

    def permit(self, pairs: Collection[str]) -> None:
        """A row's name is its pair's."""
        self._may_touch[:] = [row.name in pairs for row in self.rows]


@stage
def _measure_workspace(
    origin: LinkOrigin,
    shapes: _Shapes,
    margin: float,
    easing: float,
    joints: Joints,
    frames: Frames,
    out: Clearances,
) -> None:
    place = point_place(frames, origin.joint, origin.local)
    velocity = point_velocity(frames, origin.joint, place)
    acceleration = point_acceleration(frames, origin.joint, place)
    jacobian = scratch(3, len(joints.order))
    for axis, unit in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        add_point_gradient(joints, frames, origin.joint, place, unit, jacobian[axis])

    for row in range(len(shapes.lengths)):
        normal = shapes.vectors[row, 0], shapes.vectors[row, 1], shapes.vectors[row, 2]
        reach, bend = inner(normal, place), 0.0
        if shapes.is_sphere[row]:
            away = plus(place, -1.0, normal)
            reach = math.sqrt(inner(away, away))
            bend = 1 / max(reach, _NEAREST)
            normal = plus(ZERO, bend, away)
        rate = inner(normal, velocity)
        out.distance[row], out.rate[row] = reach - shapes.lengths[row], rate
        # Once it may touch no longer, the margin comes back by `easing` in each tick.
        offset = math.inf if shapes.may_touch[row] else out.penetration_offset[row] - easing
        out.penetration_offset[row] = max(min(offset, margin - out.distance[row]), 0.0)
        out.may_touch[row], out.is_wide[row] = shapes.may_touch[row], not shapes.is_sphere[row]
        # A point that passes a sphere in a straight line draws away from it.
        passing = inner(velocity, velocity) - rate**2
        out.curvature[row] = inner(normal, acceleration) + bend * passing
        for j in range(jacobian.shape[1]):
            out.gradient[row, j] = inner(normal, (jacobian[0, j], jacobian[1, j], jacobian[2, j]))
