"""Judging the stream of joint states and the delay, for `/diagnostics`."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ptb_cbf_ros.nodes._scheduling import remedy_for_starving

# Of the time. A tick takes about a fifth, so this is as if each took twice as long.
_STARVED = 0.2
_RATE_FACTOR = 1.25  # by which the joint states' rate may differ from `rate`
_SLOWEST = 90.0  # Hz. Under 100, less some jitter, one held torque moves an arm by millimetres.
_DELAY_FACTOR, _DELAY_SLACK = 1.5, 0.002  # by which, and s by which, a delay must both be off


class Finding(NamedTuple):
    """One entry of `/diagnostics`."""

    task: str
    warns: bool
    message: str
    values: dict[str, str]


def judge_rate(
    found: float, expected: float, *, stamped: float = 0.0, starved: bool = False
) -> Finding:
    """Whether states come as often as `rate` says, and often enough.

    `stamped` is how often their stamps say that they are sent, if they have any. All are in Hz.
    """
    message = f"joint_states arrive at {found:.0f} Hz"
    wrong, slow = _differ(found, expected), found < _SLOWEST
    values = {"rate": f"{found:.1f}", "expected": f"{expected:g}"}
    if not found:
        return Finding("joint_states", True, "no joint_states arrive", values)
    if wrong and found < expected and (starved or not _differ(stamped, expected)):
        message += (
            f", of {expected:g}. The others are lost or late, as when this node or the driver is "
            f"starved of processor time. {remedy_for_starving()}"
        )
        return Finding("joint_states", True, message, values)
    if wrong:
        message += f", but rate is {expected:g} Hz"
    if slow:
        message += (
            ". That is too slow to control torque. Use the driver's full-rate topic, such as "
            "franka/joint_states, and not a copy; or raise the driver's update_rate."
        )
    elif wrong:
        message += ". Set rate and actuation_delay as the driver's."
    return Finding("joint_states", wrong or slow, message, values)


def _differ(rate: float, expected: float) -> bool:
    return not 1 / _RATE_FACTOR < rate / expected < _RATE_FACTOR


def judge_processor(waited: float) -> Finding:
    """Whether the node gets a core when it needs one, given the share of time that it waited."""
    message, starved = f"the filter waited for a core {waited:.0%} of the time", waited > _STARVED
    message += f": it is starved of processor time. {remedy_for_starving()}" * starved
    return Finding("processor", starved, message, {"waited": f"{waited:.3f}"})


def judge_publishers(publishers: Sequence[str], ignored: Counter[str]) -> Finding:
    """Whether a second publisher's messages had to be ignored, which are counted by their mark."""
    nodes = ", ".join(sorted(publishers)) or "no node"
    message = f"joint_states come from {nodes}"
    if ignored:
        message = (
            f"joint_states has a second publisher, whose messages have {' or '.join(ignored)} "
            f"and are ignored. The topic comes from {nodes}: stop the one that is not the driver."
        )
    values = {"publishers": nodes, "ignored": str(ignored.total())}
    return Finding("publishers", bool(ignored), message, values)


def judge_delay(measured: float | None, expected: float) -> Finding:
    """Whether `actuation_delay` is near the lag that was measured. Both are in s."""
    values = {"expected": f"{expected:g}"}
    if measured is None:
        message = "not measured yet: the torque has not changed sharply enough"
        return Finding("actuation_delay", False, message, values)
    low, high = sorted((measured, expected))
    far = high > max(_DELAY_FACTOR * low, low + _DELAY_SLACK)
    message = f"commands act after {1e3 * measured:.1f} ms"
    if far:
        message += f", but actuation_delay is {expected:g} s. Set it to {measured:.4f}."
    if far and measured > expected:
        message += " Meanwhile the filter plans with the longer one."
    return Finding("actuation_delay", far, message, {"measured": f"{measured:.4f}", **values})
