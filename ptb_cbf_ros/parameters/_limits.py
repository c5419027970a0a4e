"""What the user asks the robot to stay within."""

import math
from dataclasses import dataclass

from ptb_cbf_ros.foundation import PtbCbfError

_MOST_SHAPES = 1000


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
    frame: str = ""  # the link whose origin x the rest are for
    frame_min: tuple[float, ...] = ()
    frame_max: tuple[float, ...] = ()
    planes: tuple[float, ...] = ()  # four numbers each, n and d, for n·x ≥ d|n|
    spheres: tuple[float, ...] = ()  # four numbers each, c and r, for |x − c| ≥ r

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
            ("frame_min", self.frame_min, math.inf),
            ("frame_max", self.frame_max, -math.inf),
            ("potential_energy_max", (self.potential_energy_max,), -math.inf),
            ("total_energy_max", (self.total_energy_max,), -math.inf),
            ("total_energy_min", (self.total_energy_min,), math.inf),
        ):
            if impossible in values:
                raise PtbCbfError(f"limits.{name} holds {impossible}. Give it the other sign.")
        for entry, pair in enumerate(zip(self.position_min, self.position_max, strict=False)):
            _check_order("position", *pair, f" in entry {entry + 1}")
        self._check_workspace()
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

    def frame_range(self, axis: int) -> tuple[float, float]:
        """The box's lower and upper side along x, y or z, infinite where it has none."""
        low = self.frame_min[axis] if self.frame_min else -math.inf
        high = self.frame_max[axis] if self.frame_max else math.inf
        return low, high

    def _check_workspace(self) -> None:
        given = [x for x in ("frame_min", "frame_max", "planes", "spheres") if getattr(self, x)]
        if given and not self.frame:
            raise PtbCbfError(f"limits.{given[0]} is set, so set limits.frame to a link's name.")
        if self.frame and not given:
            raise PtbCbfError(
                "limits.frame is set, but nothing limits it. Give limits.frame_min, frame_max, "
                "planes or spheres, or leave it out."
            )
        for name in given:
            values = getattr(self, name)
            if name.startswith("frame") and len(values) != 3:
                raise PtbCbfError(f"limits.{name} is {list(values)}. Give [x, y, z] in m.")
            if name in ("planes", "spheres") and (
                len(values) % 4 or len(values) > 4 * _MOST_SHAPES or math.inf in map(abs, values)
            ):
                raise PtbCbfError(
                    f"limits.{name} has {len(values)} numbers. Give one flat list, with four "
                    f"finite numbers for each of at most {_MOST_SHAPES}."
                )
        for axis, letter in enumerate("xyz"):
            _check_order("frame", *self.frame_range(axis), f" in {letter}")
        if not all(math.hypot(*plane[:3]) > 0 for plane in fours(self.planes)):
            raise PtbCbfError("one of limits.planes has no normal. Give nx, ny, nz and then d.")
        if not all(sphere[3] > 0 for sphere in fours(self.spheres)):
            raise PtbCbfError("one of limits.spheres has no radius. Give x, y, z and then r > 0.")


def fours(values: tuple[float, ...]) -> list[tuple[float, ...]]:
    """Each plane's or sphere's numbers. A ROS parameter cannot be a list of lists."""
    return [values[start : start + 4] for start in range(0, len(values), 4)]


def _check_order(name: str, low: float, high: float, where: str = "") -> None:
    if not low < high:
        raise PtbCbfError(
            f"limits.{name}_min ({low}) is not below limits.{name}_max ({high}){where}. "
            "Swap or correct them."
        )
