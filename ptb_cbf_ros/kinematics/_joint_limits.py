"""The limits that a robot's maker states for one joint."""

import math
from dataclasses import dataclass, replace
from xml.etree import ElementTree as xml

from ptb_cbf_ros.foundation import PtbCbfError


@dataclass(frozen=True)
class JointLimits:
    """In SI units. A limit that is not stated is infinite."""

    lower: float = -math.inf
    upper: float = math.inf
    velocity: float = math.inf
    effort: float = math.inf
    continuous: bool = False  # it may turn for ever
    sliding: bool = False

    def within(self, other: "JointLimits") -> "JointLimits":
        """The tighter of each pair of limits."""
        return JointLimits(
            max(self.lower, other.lower),
            min(self.upper, other.upper),
            min(self.velocity, other.velocity),
            min(self.effort, other.effort),
            self.continuous or other.continuous,
            self.sliding or other.sliding,
        )


def stated_limits(
    lower: float, upper: float, velocity: float, effort: float, continuous: bool
) -> JointLimits:
    """The limits that a file's numbers mean. Exporters write zeros, or −1, where they know none."""
    if lower > upper:
        raise PtbCbfError(f"its lower limit, {lower:g}, is above its upper, {upper:g}. Swap them.")
    if lower == upper:
        lower, upper = -math.inf, math.inf
    velocity, effort = (most if most > 0 else math.inf for most in (velocity, effort))
    return JointLimits(lower, upper, velocity, effort, continuous)


def read_joint_limits(joint: xml.Element) -> JointLimits:
    """Those of a URDF's `<joint>`, with the soft limits of any `<safety_controller>`."""
    continuous = joint.get("type") == "continuous"  # ROS then ignores the limits on position

    def ends(tag: str, *keys: str) -> list[float]:
        return [0.0 if continuous else _number(joint, tag, key) for key in keys]

    try:
        rates = [_number(joint, "limit", key) for key in ("velocity", "effort")]
        lower, upper = ends("limit", "lower", "upper")
        soft_lower, soft_upper = ends("safety_controller", "soft_lower_limit", "soft_upper_limit")
        hard = stated_limits(lower, upper, rates[0], rates[1], continuous)
        soft = stated_limits(soft_lower, soft_upper, 0.0, 0.0, continuous)
        return replace(hard.within(soft), sliding=joint.get("type") == "prismatic")
    except PtbCbfError as error:
        raise PtbCbfError(f"joint {joint.get('name')!r}: {error}") from error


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
