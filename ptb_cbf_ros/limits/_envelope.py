"""Top speeds that fall towards the ends of a joint's range, as a Franka FR3's do.

ψ = max(0, √(2·deceleration·distance) − offset) − (the speed towards that end).
"""

import math
from collections.abc import Callable, Sequence

from ptb_cbf_ros.limits._limit import (
    SPEED,
    SPEED_MARGIN,
    Clearances,
    Limit,
    LimitContext,
    Row,
    Scene,
)
from ptb_cbf_ros.numerics import Record, bind, records, stage
from ptb_cbf_ros.parameters import fours
from ptb_cbf_ros.posterior import State


class _End(Record):
    """Of one joint's range."""

    joint: int
    inward: float  # ±1
    place: float
    deceleration: float
    offset: float


class SpeedEnvelope(Limit):
    """`limits.speed_envelope`, with a row for each end that is finite."""

    rank = 55

    def __init__(self, context: LimitContext) -> None:
        limits, self.rows = context.parameters.limits, []
        self._ends: list[tuple[int, float, float, float, float]] = []
        tops, logged = context.in_model_order(limits.velocity_max), context.model.domain.speed_max
        joints = zip(context.joints, context.places, fours(limits.speed_envelope), strict=False)
        for name, joint, (low, high, deceleration, offset) in joints:
            # The margin is that of the joint's top speed, so the errors have as much room here.
            top = min(tops[joint], math.sqrt(deceleration * (high - low)) - offset)
            margin = SPEED_MARGIN * (top if math.isfinite(top) else logged[joint])
            for inward, place in ((1.0, low), (-1.0, high)):
                if math.isfinite(place):
                    self.rows.append(Row(f"{name}/speed_envelope", SPEED, margin))
                    self._ends.append((joint, inward, place, deceleration, offset))

    def bind(self, scene: Scene, clearances: Clearances) -> Callable[[], None]:
        """The gradients are constant."""
        columns = dict(zip(_End.__annotations__, zip(*self._ends, strict=True), strict=True))
        clearances.gradient[range(len(self._ends)), columns["joint"]] = columns["inward"]
        ends = records(_End, len(self._ends), **columns)
        return bind(_measure_envelope, ends, scene.state, clearances)


@stage
def _measure_envelope(ends: Sequence[_End], state: State, out: Clearances) -> None:
    for row in range(len(ends)):
        end = ends[row]
        distance = end.inward * (state.position[end.joint] - end.place)
        away = end.inward * state.velocity[end.joint]
        root = math.sqrt(2 * end.deceleration * max(distance, 0.0))
        out.distance[row] = max(root - end.offset, 0.0) + away
        out.curvature[row] = end.deceleration / root * away if root > end.offset else 0.0
