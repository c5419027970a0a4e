"""Bounds on kinetic, potential and total energy."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits._barrier import KINETIC, POTENTIAL, Barrier, BarrierValue
from ptb_cbf_ros.paper.barriers import CredibleBox


@dataclass(frozen=True)
class _EnergyBarrier(Barrier):
    bound: float  # J
    margin: float  # J


class KineticEnergyMax(_EnergyBarrier):
    """B = T̄ − T."""

    name = "kinetic_energy_max"

    def evaluate(self, q: Array, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the highest T."""
        value = self.bound + box.least({KINETIC: -1.0})
        return BarrierValue(float(value), self.margin, np.zeros_like(q))


@dataclass(frozen=True)
class PotentialEnergyMax(_EnergyBarrier):
    """B = k(V̄ − V) − T, with k = max(1, γ/G) and G the steepest slope of V.

    Holding it takes the torque (k − 1)∇V. With k = γ that would be many times the robot's
    weight; dividing by G keeps γ a braking torque. At k = 1 gravity alone does the braking.
    """

    steepest_slope: float
    name = "potential_energy_max"

    def evaluate(self, q: Array, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the highest V and T."""
        gain = max(1.0, gamma / self.steepest_slope)
        value = gain * self.bound + box.least({POTENTIAL: -gain, KINETIC: -1.0})
        return BarrierValue(float(value), gain * self.margin, np.zeros_like(q), -gain)


class TotalEnergyMax(_EnergyBarrier):
    """B = H̄ − V − T."""

    name = "total_energy_max"

    def evaluate(self, q: Array, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the highest V and T."""
        value = self.bound + box.least({POTENTIAL: -1.0, KINETIC: -1.0})
        return BarrierValue(float(value), self.margin, np.zeros_like(q), -1.0)


class TotalEnergyMin(_EnergyBarrier):
    """B = T + V − H̲."""

    name = "total_energy_min"
    caps_energy = False

    def evaluate(self, q: Array, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the lowest V and T."""
        value = box.least({POTENTIAL: 1.0, KINETIC: 1.0}) - self.bound
        return BarrierValue(float(value), self.margin, np.zeros_like(q))
