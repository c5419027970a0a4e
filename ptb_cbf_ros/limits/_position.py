"""Limits on each joint's position: φ = ±(qⱼ − bound)."""

import math
from collections.abc import Callable

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.limits._limit import POSTURE, Clearances, Limit, LimitContext, Row, Scene
from ptb_cbf_ros.numerics import Integers, Vector, bind, floats, integers, stage
from ptb_cbf_ros.posterior import State


class PositionLimits(Limit):
    """`limits.position_min` and `limits.position_max`."""

    rank = 10

    def __init__(self, context: LimitContext) -> None:
        margin, self.rows = context.parameters.position_margin, []
        self._sides: list[tuple[int, float, float]] = []  # the joint, the way in, and the bound
        for index, (name, joint) in enumerate(zip(context.joints, context.places, strict=True)):
            low, high = context.parameters.limits.position_range(index)
            if high - low <= 2 * margin:
                raise PtbCbfError(
                    f"the position limits of joint {name!r} leave no room inside a position_margin "
                    f"of {margin}. Widen them, or lower the margin."
                )
            for end, inward, bound in (("min", 1.0, low), ("max", -1.0, high)):
                if math.isfinite(bound):
                    self.rows.append(Row(f"{name}/position_{end}", POSTURE, margin))
                    self._sides.append((joint, inward, bound))

    def bind(self, scene: Scene, clearances: Clearances) -> Callable[[], None]:
        """The gradients are constant, and there is no curvature."""
        joints, inward, bounds = zip(*self._sides, strict=True)
        clearances.gradient[range(len(joints)), joints] = inward
        return bind(_measure_positions, integers(joints), floats(bounds), scene.state, clearances)


@stage
def _measure_positions(joints: Integers, bounds: Vector, state: State, out: Clearances) -> None:
    for row in range(len(joints)):
        joint = joints[row]
        out.distance[row] = out.gradient[row, joint] * (state.position[joint] - bounds[row])
        out.rate[row] = out.gradient[row, joint] * state.velocity[joint]
