"""Bounds on kinetic, potential and total energy."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.barriers._barrier import Barrier, BarrierValue, CredibleBox


@dataclass(frozen=True)
class _EnergyBarrier(Barrier):
    bound: float  # J
    margin: float  # J


class KineticEnergyMax(_EnergyBarrier):
    """B = T̄ − T."""

    name = "kinetic_energy_max"

    def evaluate(self, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the highest T."""
        value = self.bound - box.kinetic.high
        return BarrierValue(value, self.margin, np.zeros_like(box.position))


@dataclass(frozen=True)
class PotentialEnergyMax(_EnergyBarrier):
    """B = k(V̄ − V) − T, with k = max(1, γ/G) and G the steepest slope of V.

    Holding it takes the torque (k − 1)∇V. With k = γ that would be many times the robot's
    weight; dividing by G keeps γ a braking torque. At k = 1 gravity alone does the braking.
    """

    steepest_slope: float
    name = "potential_energy_max"

    def evaluate(self, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the highest V and T."""
        gain = max(1.0, gamma / self.steepest_slope)
        value = gain * (self.bound - box.potential.high) - box.kinetic.high
        return BarrierValue(value, gain * self.margin, np.zeros_like(box.position), -gain)


class TotalEnergyMax(_EnergyBarrier):
    """B = H̄ − V − T."""

    name = "total_energy_max"

    def evaluate(self, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the highest V and T."""
        value = self.bound - box.potential.high - box.kinetic.high
        return BarrierValue(value, self.margin, np.zeros_like(box.position), -1.0)


class TotalEnergyMin(_EnergyBarrier):
    """B = T + V − H̲."""

    name = "total_energy_min"
    caps_energy = False

    def evaluate(self, box: CredibleBox, gamma: float) -> BarrierValue:
        """Worst at the lowest V and T."""
        value = box.kinetic.low + box.potential.low - self.bound
        return BarrierValue(value, self.margin, np.zeros_like(box.position))
