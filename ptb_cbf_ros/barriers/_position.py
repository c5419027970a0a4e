"""Joint position limits."""

from dataclasses import dataclass

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros.barriers._barrier import KINETIC, Barrier, BarrierValue
from ptb_cbf_ros.barriers._credible import CredibleBox


@dataclass(frozen=True, eq=False)
class PositionBarrier(Barrier):
    """B = γφ − T, with φ = inward·q − offset the distance to a limit.

    A torque of γ can take out the energy γφ before the limit is reached.
    """

    name: str
    inward: Array  # the unit vector that points away from the limit
    offset: float
    margin: float  # rad or m

    def evaluate(self, q: Array, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the highest T."""
        value = gamma * (self.inward @ q - self.offset) + box.least({KINETIC: -1.0})
        return BarrierValue(float(value), gamma * self.margin, gamma * self.inward)
