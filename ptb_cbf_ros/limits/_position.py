"""Limits on the posture: a joint's position, or any φ(q) ≥ 0."""

from abc import abstractmethod
from dataclasses import dataclass

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits._barrier import KINETIC, Barrier, BarrierValue
from ptb_cbf_ros.paper.barriers import CredibleBox


class PostureBarrier(Barrier):
    """B = γφ − T, with φ(q) the distance to a limit.

    A torque or force of γ can take out the energy γφ before the limit is reached.
    """

    margin: float  # rad or m

    @abstractmethod
    def distance(self, q: Array) -> tuple[float, Array]:
        """φ and ∇φ."""

    def evaluate(self, q: Array, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the highest T."""
        distance, slope = self.distance(q)
        value = gamma * distance + box.least({KINETIC: -1.0})
        return BarrierValue(float(value), gamma * self.margin, gamma * slope)


@dataclass(frozen=True, eq=False)
class PositionBarrier(PostureBarrier):
    """φ = inward·q − offset."""

    name: str
    inward: Array  # the unit vector that points away from the limit
    offset: float
    margin: float

    def distance(self, q: Array) -> tuple[float, Array]:
        """φ and ∇φ."""
        return float(self.inward @ q - self.offset), self.inward
