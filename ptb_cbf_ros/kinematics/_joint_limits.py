"""The limits that a robot's maker states for one joint."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from xml.etree import ElementTree as xml

from ptb_cbf_ros.foundation import PtbCbfError

_HARD = ("limit", "lower", "upper")
_SOFT = ("safety_controller", "soft_lower_limit", "soft_upper_limit")
_UNKNOWN = -1.0
_ENVELOPE = "position_based_velocity_limits"  # Franka's element
# An FR3's decelerations and offsets, as libfranka has them. Older descriptions leave them out.
_FR3_JOINT = re.compile(r"(?:.*_)?fr3_joint([1-7])")
_FR3 = (6.0, 0.3), (2.585, 0.2), (3.5, 0.2), (4.0, 0.3), (17.0, 0.35), (5.5, 0.35), (17.0, 0.35)


@dataclass(frozen=True)
class JointLimits:
    """In SI units. A limit that is not stated is infinite."""

    lower: float = -math.inf
    upper: float = math.inf
    velocity: float = math.inf
    effort: float = math.inf
    continuous: bool = False  # it may turn for ever
    sliding: bool = False
    envelope: tuple[float, ...] = ()  # its two ends, a deceleration and an offset

    def within(self, other: "JointLimits") -> "JointLimits":
        """The tighter of each pair of limits."""
        return JointLimits(
            max(self.lower, other.lower),
            min(self.upper, other.upper),
            min(self.velocity, other.velocity),
            min(self.effort, other.effort),
            self.continuous or other.continuous,
            self.sliding or other.sliding,
            self.envelope or other.envelope,
        )


def stated_limits(
    lower: float, upper: float, velocity: float, effort: float, continuous: bool
) -> JointLimits:
    """The limits that a file's numbers mean. Exporters write zeros, or −1, where they know none."""
    if lower > upper:
        raise PtbCbfError(f"its lower limit, {lower:g}, is above its upper, {upper:g}. Swap them.")
    if lower == upper:
        lower, upper = -math.inf, math.inf
    for name, most in (("velocity", velocity), ("effort", effort)):
        if most < 0 and most != _UNKNOWN:
            raise PtbCbfError(f"its limit on {name} is {most:g}. Give it with no sign.")
    velocity, effort = (most if most > 0 else math.inf for most in (velocity, effort))
    return JointLimits(lower, upper, velocity, effort, continuous)


def read_joint_limits(joint: xml.Element) -> JointLimits:
    """Those of a URDF's `<joint>`, with the soft limits of any `<safety_controller>`."""
    continuous = joint.get("type") == "continuous"
    with _naming(joint):
        velocity, effort = (_number(joint, "limit", key) for key in ("velocity", "effort"))
        hard = stated_limits(*_ends(joint, *_HARD), velocity, effort, continuous)
        soft = stated_limits(*_ends(joint, *_SOFT), 0.0, 0.0, continuous)
        envelope = (hard.lower, hard.upper, *slowing) if (slowing := _slowing(joint)) else ()
    return replace(hard.within(soft), sliding=joint.get("type") == "prismatic", envelope=envelope)


def read_travel(joint: xml.Element, soft: bool) -> tuple[float, float]:
    """Where a `<joint>` can be, between its hard stops or within its `soft` limits too.

    Two equal limits lock it there, unless they are what exporters write where they know none.
    """
    with _naming(joint):
        lower, upper = _ends(joint, *_HARD)
        if lower == upper and lower not in (0.0, _UNKNOWN):
            return lower, upper
        limits = stated_limits(lower, upper, 0.0, 0.0, False)
        if soft:
            limits = limits.within(stated_limits(*_ends(joint, *_SOFT), 0.0, 0.0, False))
    return limits.lower, limits.upper


@contextmanager
def _naming(joint: xml.Element) -> Iterator[None]:
    try:
        yield
    except PtbCbfError as error:
        raise PtbCbfError(f"joint {joint.get('name')!r}: {error}") from error


def _slowing(joint: xml.Element) -> tuple[float, ...]:
    """The deceleration and the offset of a joint's envelope of speeds, if it has one."""
    if joint.find(_ENVELOPE) is not None:
        return tuple(
            _number(joint, _ENVELOPE, x) for x in ("deceleration_limit", "velocity_offset")
        )
    known = _FR3_JOINT.fullmatch(joint.get("name", ""))
    return _FR3[int(known[1]) - 1] if known else ()


def _ends(joint: xml.Element, tag: str, lower: str, upper: str) -> tuple[float, float]:
    if joint.get("type") == "continuous":  # ROS then ignores the limits on position
        return 0.0, 0.0
    return _number(joint, tag, lower), _number(joint, tag, upper)


def _number(joint: xml.Element, tag: str, key: str) -> float:
    element = joint.find(tag)
    text = "0" if element is None else element.get(key, "0")
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise PtbCbfError(f"its {tag} {key} is {text!r:.80}. Give a number, with a decimal point.")
    return number
