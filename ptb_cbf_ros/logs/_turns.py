"""Putting runs on the same turn of a joint, where angles a whole turn apart are one posture."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.logs._log import Log

Ranges = Mapping[str, tuple[float, float]]  # a turning joint's lowest and highest angle, rad


def onto_one_turn(logs: Sequence[Log], continuous: Collection[str] = ()) -> list[Log]:
    """The runs, moved by whole turns so that together they span the least angle.

    A joint moves only if it wrapped in some run, or is named as `continuous`. For any other,
    3 rad and −3 rad may be the two ends of its travel. The first run stays where it is.
    """
    logs = list(logs)
    known = {*continuous, *(joint for log in logs for joint in log.continuous_joints)}
    for joint in (name for name in logs[0].joint_names if name in known):
        # The reader leaves a jump across a gap alone, since it cannot tell that it is a wrap.
        runs = [np.unwrap(_angles(log, joint)) for log in logs]
        lows, highs = np.array([(run.min(), run.max()) for run in runs]).T
        # Each row takes one run as the lowest, and starts the others within a turn above it.
        choices = math.tau * np.ceil((lows[:, None] - lows) / math.tau)
        shifts = choices[((highs + choices).max(axis=1) - lows).argmin()]
        logs = [
            _with_angles(log, joint, run + shift, "to join the other samples")
            for log, run, shift in zip(logs, runs, shifts - shifts[0], strict=True)
        ]
    return logs


def into_ranges(log: Log, ranges: Ranges) -> Log:
    """The run, with each joint moved by whole turns if more of it then lies in its range."""
    for joint, (low, high) in ranges.items():
        angles = _angles(log, joint)
        moved = angles + math.tau * turns_into(angles, low, high)
        if not np.array_equal(moved, angles):
            log = _with_angles(log, joint, moved, f"into the range {low:.3g} to {high:.3g}")
    return log


def folded_into_ranges(log: Log, ranges: Ranges) -> Log:
    """The run, with a joint that leaves a range of a turn or more coming in again by whole turns.

    This leaves jumps of 2π, which the learner treats as gaps.
    """
    for joint, (low, high) in ranges.items():
        if math.tau <= high - low < math.inf:
            angles = _angles(log, joint)
            above, below = np.maximum(angles - high, 0), np.maximum(low - angles, 0)
            turns = np.ceil(below / math.tau) - np.ceil(above / math.tau)
            log = _with_angles(log, joint, angles + math.tau * turns, "where it left the range")
    return log


def turns_into(angles: Array, low: float, high: float) -> int:
    """How many whole turns to add, to bring more of the angles between `low` and `high`."""
    if not math.isfinite(high - low):
        return 0
    nearest = round((low + high - angles.min() - angles.max()) / 2 / math.tau)

    def inside(turns: int) -> int:
        moved = angles + math.tau * turns
        return int(np.count_nonzero((low <= moved) & (moved <= high)))

    return max((0, nearest), key=inside)


def _angles(log: Log, joint: str) -> Array:
    return log.position[:, log.joint_names.index(joint)]


def _with_angles(log: Log, joint: str, angles: Array, purpose: str) -> Log:
    log = replace(log, continuous_joints=tuple(dict.fromkeys([*log.continuous_joints, joint])))
    if np.array_equal(angles, _angles(log, joint)):
        return log
    position = log.position.copy()
    position[:, log.joint_names.index(joint)] = angles
    note = f"Moved the angle of {joint!r} by whole turns, {purpose}."
    return replace(log, position=position, notes=(*log.notes, note))
