"""Refusing limits that contradict themselves or each other."""

import math
from typing import TYPE_CHECKING

from ptb_cbf_ros.foundation import PtbCbfError

if TYPE_CHECKING:
    from ptb_cbf_ros.parameters._table import Limits

_MOST_SHAPES = 1000


def check_limits(limits: "Limits") -> None:
    """Raise if no robot could keep these limits, whatever its model."""
    if not limits.effort_max or not all(0 < effort < math.inf for effort in limits.effort_max):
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
        ("position_min", limits.position_min, math.inf),
        ("position_max", limits.position_max, -math.inf),
        ("frame_min", limits.frame_min, math.inf),
        ("frame_max", limits.frame_max, -math.inf),
        ("potential_energy_max", (limits.potential_energy_max,), -math.inf),
        ("total_energy_max", (limits.total_energy_max,), -math.inf),
        ("total_energy_min", (limits.total_energy_min,), math.inf),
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


def check_what_is_bound(limits: "Limits", has_body: bool) -> None:
    """Raise if a limit in the workspace has neither a link nor a body to bind."""
    of_frame = [name for name in ("frame_min", "frame_max") if getattr(limits, name)]
    of_frame += ["frame_speed_max"] * math.isfinite(limits.frame_speed_max)
    shapes = [name for name in ("planes", "spheres", "boxes") if getattr(limits, name)]
    if of_frame and not limits.frame:
        raise PtbCbfError(f"limits.{of_frame[0]} is set, so set limits.frame to a link's name.")
    if shapes and not (limits.frame or has_body):
        raise PtbCbfError(
            f"limits.{shapes[0]} is set, so set limits.frame to a link's name, or body to a file "
            "from `ptb-cbf body`."
        )
    if limits.self_collision and not has_body:
        raise PtbCbfError(
            "limits.self_collision is set, so set body to a file from `ptb-cbf body`."
        )


def check_contact(limits: "Limits", barrier: str) -> None:
    """Raise if a limit on contact lacks the barrier or the other limit that it needs."""
    if (given := _on_contact(limits)) and barrier != "directional":
        raise PtbCbfError(f"limits.{given[0]} needs the checked stop. Set barrier: directional.")
    if math.isfinite(limits.impact_mass) and math.isinf(limits.impact_energy_max):
        raise PtbCbfError(
            "limits.impact_mass is set, but limits nothing. Give limits.impact_energy_max too."
        )


def _on_contact(limits: "Limits") -> list[str]:
    caps = [x for x in ("force_max", "impact_energy_max") if math.isfinite(getattr(limits, x))]
    return caps + ["may_touch"] * any(limits.may_touch)


def _check_workspace(limits: "Limits") -> None:
    for name in filter(vars(limits).get, ("frame_min", "frame_max", "planes", "spheres")):
        values = getattr(limits, name)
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
        _check_order("frame", *limits.frame_range(axis), f" in {letter}")
    if not all(math.hypot(*plane[:3]) > 0 for plane in fours(limits.planes)):
        raise PtbCbfError("one of limits.planes has no normal. Give nx, ny, nz and then d.")
    if not all(sphere[3] > 0 for sphere in fours(limits.spheres)):
        raise PtbCbfError("one of limits.spheres has no radius. Give x, y, z and then r > 0.")
    boxes = limits.boxes
    if len(boxes) % 6 or len(boxes) > 6 * _MOST_SHAPES or math.inf in map(abs, boxes):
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
        in_range = 0 < deceleration < math.inf and 0 <= offset < math.inf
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
