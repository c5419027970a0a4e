"""What the user asks the robot to stay within."""

import math
from dataclasses import dataclass

from ptb_cbf_ros._errors import PtbCbfError


@dataclass(frozen=True)
class Limits:
    """Limits in SI units, with one entry for each joint. An empty or infinite one is absent."""

    effort_max: tuple[float, ...]
    position_min: tuple[float, ...] = ()
    position_max: tuple[float, ...] = ()
    kinetic_energy_max: float = math.inf
    potential_energy_max: float = math.inf
    total_energy_max: float = math.inf
    total_energy_min: float = -math.inf

    def __post_init__(self) -> None:
        if not self.effort_max or not all(0 < effort < math.inf for effort in self.effort_max):
            raise PtbCbfError(
                f"limits.effort_max is {list(self.effort_max)}. "
                "Give a positive, finite torque for each joint."
            )
        if not self.kinetic_energy_max > 0:
            raise PtbCbfError(
                f"limits.kinetic_energy_max is {self.kinetic_energy_max}, which allows no "
                "motion. Give a positive energy, or leave it out."
            )
        for name, values, impossible in (
            ("position_min", self.position_min, math.inf),
            ("position_max", self.position_max, -math.inf),
            ("potential_energy_max", (self.potential_energy_max,), -math.inf),
            ("total_energy_max", (self.total_energy_max,), -math.inf),
            ("total_energy_min", (self.total_energy_min,), math.inf),
        ):
            if impossible in values:
                raise PtbCbfError(f"limits.{name} holds {impossible}. Give it the other sign.")
        for entry, pair in enumerate(zip(self.position_min, self.position_max, strict=False)):
            _check_order("position", *pair, f" in entry {entry + 1}")
        _check_order("total_energy", self.total_energy_min, self.total_energy_max)
        if self.total_energy_min >= self.kinetic_energy_max + self.potential_energy_max:
            raise PtbCbfError(
                "limits.total_energy_min is not below kinetic_energy_max + potential_energy_max, "
                "so no state is allowed. Lower it, or raise one of the others."
            )

    def position_range(self, joint: int) -> tuple[float, float]:
        """One joint's lower and upper limit, infinite where it has none."""
        low = self.position_min[joint] if self.position_min else -math.inf
        high = self.position_max[joint] if self.position_max else math.inf
        return low, high


def _check_order(name: str, low: float, high: float, where: str = "") -> None:
    if not low < high:
        raise PtbCbfError(
            f"limits.{name}_min ({low}) is not below limits.{name}_max ({high}){where}. "
            "Swap or correct them."
        )
