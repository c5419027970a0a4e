"""A limit on the speed of a link's origin x: ψ = top speed − d·ẋ, for unit vectors d.

The row whose d lies along ẋ is the limit itself. It leaves the acceleration across the motion free,
which could turn ẋ faster than the torque may follow. So fixed directions get a row too.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from ptb_cbf_ros.kinematics import (
    Frames,
    Joints,
    add_point_gradient,
    point_acceleration,
    point_place,
    point_velocity,
)
from ptb_cbf_ros.limits._frame import LinkOrigin, limited_origin
from ptb_cbf_ros.limits._limit import (
    SPEED,
    SPEED_MARGIN,
    Clearances,
    Limit,
    LimitContext,
    Row,
    Scene,
)
from ptb_cbf_ros.numerics import ZERO, Matrix, bind, fill, inner, plus, stage, store, vector3

# Towards the faces and the corners of a cube.
_FIXED = np.vstack([np.eye(3), -np.eye(3), np.array([*product((1, -1), repeat=3)]) / math.sqrt(3)])


class FrameSpeedLimit(Limit):
    """`limits.frame_speed_max`."""

    rank, needs_frames = 60, True

    def __init__(self, context: LimitContext) -> None:
        limits = context.parameters.limits
        self._top, self.rows = limits.frame_speed_max, []
        if math.isfinite(self._top):
            self._origin = limited_origin(context)
            row = Row(f"{limits.frame}/frame_speed_max", SPEED, SPEED_MARGIN * self._top)
            self.rows = [row] * (1 + len(_FIXED))

    def bind(self, scene: Scene, clearances: Clearances) -> Callable[[], None]:
        """The first direction follows the motion."""
        limit = self._origin, self._top, np.vstack([_FIXED[0], _FIXED])
        return bind(_measure_frame_speed, *limit, scene.joints, scene.frames, clearances)


@stage
def _measure_frame_speed(
    origin: LinkOrigin,
    top: float,
    directions: Matrix,
    joints: Joints,
    frames: Frames,
    out: Clearances,
) -> None:
    place = point_place(frames, origin.joint, origin.local)
    velocity = point_velocity(frames, origin.joint, place)
    acceleration = point_acceleration(frames, origin.joint, place)
    speed = math.sqrt(inner(velocity, velocity))
    if speed > 0:
        store(directions[0], plus(ZERO, 1 / speed, velocity))
    for row in range(len(directions)):
        inward = plus(ZERO, -1.0, vector3(directions[row]))
        out.distance[row] = top + inner(inward, velocity)
        out.curvature[row] = inner(inward, acceleration)
        fill(out.gradient[row], 0.0)
        add_point_gradient(joints, frames, origin.joint, place, inward, out.gradient[row])
