"""Limits on each joint's speed: ψ = top speed ∓ vⱼ."""

import math
from collections.abc import Callable

from ptb_cbf_ros.limits._limit import (
    SPEED,
    SPEED_MARGIN,
    Clearances,
    Limit,
    LimitContext,
    Row,
    Scene,
)
from ptb_cbf_ros.numerics import Integers, Vector, bind, floats, integers, stage
from ptb_cbf_ros.posterior import State


class VelocityLimits(Limit):
    """`limits.velocity_max`, with a row for each way that a joint can move."""

    rank = 50

    def __init__(self, context: LimitContext) -> None:
        self.rows = []
        self._sides: list[tuple[int, float, float]] = []  # the joint, the way in, and the bound
        tops = context.parameters.limits.velocity_max
        for name, joint, top in zip(context.joints, context.places, tops, strict=False):
            for inward in (1.0, -1.0) if math.isfinite(top) else ():
                self.rows.append(Row(f"{name}/velocity_max", SPEED, SPEED_MARGIN * top))
                self._sides.append((joint, inward, top))

    def bind(self, scene: Scene, clearances: Clearances) -> Callable[[], None]:
        """The gradients are constant, and there is no curvature."""
        joints, inward, tops = zip(*self._sides, strict=True)
        clearances.gradient[range(len(joints)), joints] = inward
        return bind(_measure_velocities, integers(joints), floats(tops), scene.state, clearances)


@stage
def _measure_velocities(joints: Integers, tops: Vector, state: State, out: Clearances) -> None:
    for row in range(len(joints)):
        out.distance[row] = tops[row] + out.gradient[row, joints[row]] * state.velocity[joints[row]]
