"""The parameters under `limits.`, which refuse to contradict themselves or each other."""

import math
from dataclasses import dataclass
from math import inf

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.parameters._spec import Numbers, flag, names, number, numbers, text

_POINT, _FOURS = "a list [x, y, z]", "one flat list, with four numbers for each"
_SIXES = "one flat list, with six numbers for each"
_MOST_SHAPES = 1000


# fmt: off
@dataclass(frozen=True)
class Limits:
    """What the robot must stay within. An empty or infinite limit is absent."""

    effort_max: Numbers = numbers("Nm or N", "The largest torque of each joint.", required=True)
    position_min: Numbers = numbers("rad or m", "The lowest position of each joint.")
    position_max: Numbers = numbers("rad or m", "The highest position of each joint.")
    kinetic_energy_max: float = number(inf, "J", "The most kinetic energy.")
    potential_energy_max: float = number(inf, "J", "The most potential energy.")
    total_energy_max: float = number(inf, "J", "The most energy of both kinds together.")
    total_energy_min: float = number(-inf, "J", "The least energy of both kinds together.")
    velocity_max: Numbers = numbers("rad/s or m/s", "The top speed of each joint.", positive=True)
    effort_rate_max: Numbers = numbers(
        "Nm/s or N/s", "How fast each joint's torque may change.", positive=True)
    frame: str = text(
        "", "The link whose origin the next limits are for, and that a pose is of.",
        layout="a link's name")
    frame_speed_max: float = number(inf, "m/s", "The top speed of that origin.", positive=True)
    frame_min: Numbers = numbers("m", "The lowest x, y and z of that origin.", layout=_POINT)
    frame_max: Numbers = numbers("m", "The highest x, y and z of that origin.", layout=_POINT)
    planes: Numbers = numbers(
        "m", "Walls, as nx, ny, nz, d for each. Stay at least d along the normal n.", layout=_FOURS)
    spheres: Numbers = numbers(
        "m", "Spheres to stay out of, as x, y, z and the radius for each.", layout=_FOURS)
    boxes: Numbers = numbers(
        "m", "Boxes to stay out of, as the centre and the size for each.", layout=_SIXES)
    self_collision: bool = flag("Whether to keep the links of the `body` apart.")
    speed_envelope: Numbers = numbers(
        "", "For each joint: its two ends, a deceleration and an offset. Its speed towards an end "
        "is at most √(2 · deceleration · distance) − offset.", layout=_FOURS + " joint")
    force_max: float = number(
        inf, "N", "The most force on whatever `frame` touches.", positive=True, live=True)
    may_touch: tuple[str, ...] = names(
        "The pairs that may touch, as `result.limit` names them.", live=True)
    impact_energy_max: float = number(
        inf, "J", "The most energy that any point of the body could give to what it strikes.",
        positive=True)
    impact_mass: float = number(
        inf, "kg", "The mass of what is struck. With none, it cannot give way.", positive=True)

    def __post_init__(self) -> None:
        _check_limits(self)

    def position_range(self, joint: int) -> tuple[float, float]:
        """One joint's lower and upper limit, infinite where it has none."""
        return _range(self.position_min, self.position_max, joint)

    def frame_range(self, axis: int) -> tuple[float, float]:
        """The box's lower and upper side along x, y or z, infinite where it has none."""
        return _range(self.frame_min, self.frame_max, axis)
# fmt: on


def _range(lows: Numbers, highs: Numbers, index: int) -> tuple[float, float]:
    return lows[index] if lows else -inf, highs[index] if highs else inf


def _check_limits(limits: Limits) -> None:
    """Raise if no robot could keep these limits, whatever its model."""
    if not limits.effort_max or not all(0 < effort < inf for effort in limits.effort_max):
        raise PtbCbfError(
            f"limits.effort_max is {list(limits.effort_max)}. "
            "Give a positive, finite torque for each joint."
        )
    if not limits.kinetic_energy_max > 0:
        raise PtbCbfError(
            f"limits.kinetic_energy_max is {limits.kinetic_energy_max}, which allows no "
            "motion. Give a positive energy, or leave it out."
        )
    for name, values, impossible in (
        ("position_min", limits.position_min, inf),
        ("position_max", limits.position_max, -inf),
        ("frame_min", limits.frame_min, inf),
        ("frame_max", limits.frame_max, -inf),
        ("potential_energy_max", (limits.potential_energy_max,), -inf),
        ("total_energy_max", (limits.total_energy_max,), -inf),
        ("total_energy_min", (limits.total_energy_min,), inf),
    ):
        if impossible in values:
            raise PtbCbfError(f"limits.{name} holds {impossible}. Give it the other sign.")
    for entry, pair in enumerate(zip(limits.position_min, limits.position_max, strict=False)):
        _check_order("position", *pair, f" in entry {entry + 1}")
    _check_workspace(limits)
    _check_envelope(limits.speed_envelope, len(limits.effort_max))
    _check_order("total_energy", limits.total_energy_min, limits.total_energy_max)
    if limits.total_energy_min >= limits.kinetic_energy_max + limits.potential_energy_max:
        raise PtbCbfError(
            "limits.total_energy_min is not below kinetic_energy_max + potential_energy_max, "
            "so no state is allowed. Lower it, or raise one of the others."
        )


def _check_workspace(limits: Limits) -> None:
    for name in filter(vars(limits).get, ("frame_min", "frame_max", "planes", "spheres")):
        values = getattr(limits, name)
        if name.startswith("frame") and len(values) != 3:
            raise PtbCbfError(f"limits.{name} is {list(values)}. Give [x, y, z] in m.")
        if name in ("planes", "spheres") and (
            len(values) % 4 or len(values) > 4 * _MOST_SHAPES or inf in map(abs, values)
        ):
            raise PtbCbfError(
                f"limits.{name} has {len(values)} numbers. Give one flat list, with four "
                f"finite numbers for each of at most {_MOST_SHAPES}."
            )
    for axis, letter in enumerate("xyz"):
        _check_order("frame", *limits.frame_range(axis), f" in {letter}")
    if not all(math.hypot(*plane[:3]) > 0 for plane in fours(limits.planes)):
        raise PtbCbfError("one of limits.planes has no normal. Give nx, ny, nz and then d.")
    if not all(sphere[3] > 0 for sphere in fours(limits.spheres)):
        raise PtbCbfError("one of limits.spheres has no radius. Give x, y, z and then r > 0.")
    boxes = limits.boxes
    if len(boxes) % 6 or len(boxes) > 6 * _MOST_SHAPES or inf in map(abs, boxes):
        raise PtbCbfError(
            f"limits.boxes has {len(boxes)} numbers. Give one flat list, with six finite numbers "
            f"for each of at most {_MOST_SHAPES}."
        )
    if not all(number > 0 for place, number in enumerate(boxes) if place % 6 >= 3):
        raise PtbCbfError("one of limits.boxes has no size. Give x, y, z and then three sides > 0.")


def _check_envelope(values: tuple[float, ...], joints: int) -> None:
    if len(values) not in (0, 4 * joints):
        raise PtbCbfError(
            f"limits.speed_envelope has {len(values)} numbers. Give one flat list, with four for "
            f"each of the {joints} joints: the two ends, a deceleration and an offset."
        )
    for entry, (low, high, deceleration, offset) in enumerate(fours(values), start=1):
        in_range = 0 < deceleration < inf and 0 <= offset < inf
        if not (in_range and math.sqrt(deceleration * max(high - low, 0.0)) > offset):
            raise PtbCbfError(
                f"limits.speed_envelope allows joint {entry} no motion. Give its lower end, its "
                "upper end, a positive deceleration, and an offset that is small and not negative."
            )


def fours(values: tuple[float, ...]) -> list[tuple[float, ...]]:
    """Each plane's, sphere's or joint's numbers. A ROS parameter cannot be a list of lists."""
    return [values[start : start + 4] for start in range(0, len(values), 4)]


def _check_order(name: str, low: float, high: float, where: str = "") -> None:
    if not low < high:
        raise PtbCbfError(
            f"limits.{name}_min ({low}) is not below limits.{name}_max ({high}){where}. "
            "Swap or correct them."
        )
