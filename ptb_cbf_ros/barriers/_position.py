"""Joint position limits."""

from dataclasses import dataclass

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros.barriers._barrier import Barrier, BarrierValue, CredibleBox


@dataclass(frozen=True, eq=False)
class PositionBarrier(Barrier):
    """B = γφ − T, with φ = inward·q − offset the distance to a limit.

    A torque of γ can take out the energy γφ before the limit is reached.
    """

    name: str
    inward: Array  # the unit vector that points away from the limit
    offset: float
    margin: float  # rad or m

    def evaluate(self, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the highest T."""
        distance = float(self.inward @ box.position) - self.offset
        value = gamma * distance - box.kinetic.high
        return BarrierValue(value, gamma * self.margin, gamma * self.inward)
