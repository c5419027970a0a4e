"""Bounds on kinetic, potential and total energy.

Their distances are only the bounds. The filter adds the learned T and V, at the worst edges of
their bands.
"""

import math
from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.limits._limit import (
    ENERGY_CAP,
    ENERGY_FLOOR,
    Clearances,
    Limit,
    LimitContext,
    Row,
    Scene,
)

_POSTURES = 1024  # at which the least value and steepest slope of V are sought
# Each limit's kind, and the share of V in its distance.
_LIMITS = {
    "kinetic_energy_max": (ENERGY_CAP, 0.0),  # B = T̄ − T
    "potential_energy_max": (ENERGY_CAP, -1.0),  # B = k(V̄ − V) − T
    "total_energy_max": (ENERGY_CAP, -1.0),  # B = H̄ − V − T
    "total_energy_min": (ENERGY_FLOOR, 1.0),  # B = T + V − H̲
}


class EnergyLimits(Limit):
    """`limits.kinetic_energy_max`, `potential_energy_max`, `total_energy_max` and `_min`."""

    rank = 40

    def __init__(self, context: LimitContext) -> None:
        model, parameters = context.model, context.parameters
        postures = np.vstack([model.reference, model.domain.sample(_POSTURES)[0]])
        lowest = float(model.potential_energy(postures).mean.min())
        self._steepest = float(np.linalg.norm(model.gravity(postures), axis=1).max())
        self.rows, self._distances = [], []
        for name, (kind, potential_share) in _LIMITS.items():
            bound = getattr(parameters.limits, name)
            if potential_share < 0 and bound <= lowest:
                raise PtbCbfError(
                    f"limits.{name} is {bound} J, but no logged posture has less "
                    f"than {lowest:.3g} J. Raise it; energy counts from the reference posture "
                    f"{model.reference.round(3).tolist()}."
                )
            if math.isfinite(bound):
                # The zero of V is arbitrary, so a margin is a share of the height above its least.
                height = abs(bound - lowest) if potential_share else bound
                self.rows.append(
                    Row(name, kind, parameters.energy_margin * height, potential_share)
                )
                self._distances.append(bound if kind == ENERGY_CAP else -bound)

    def bind(self, scene: Scene, clearances: Clearances) -> None:
        """Nothing changes with the state."""
        clearances.distance[:] = self._distances

    def gains(self, gamma: float) -> Sequence[float]:
        """One, but for the cap on V alone: k = max(1, γ/G), with G the steepest slope of V.

        Holding that takes the torque (k − 1)∇V. With k = γ it would be many times the robot's
        weight; dividing by G keeps γ a braking torque. At k = 1 gravity alone does the braking.
        """
        return [
            max(1.0, gamma / self._steepest) if row.name == "potential_energy_max" else 1.0
            for row in self.rows
        ]
