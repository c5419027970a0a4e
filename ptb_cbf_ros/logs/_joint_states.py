"""From what a `JointState` topic said of each joint to tracks that can be learned from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.logs._choice import find_joint, listed
from ptb_cbf_ros.logs._track import Track

_LEAST_SHARE = 0.2  # of the busiest joint's samples; a joint with fewer is another driver's
_LATEST = 1.0  # s by which a message may be overtaken; more is a clock that was reset
_LEAST_STAMP_AFTER_ZERO = 1.0  # s: a clock that leaps from 0 to this had not been set before


@dataclass(frozen=True, eq=False)
class Readings:
    """One joint in each message, all (messages,), and NaN where a message lacks the value."""

    stamp: Array  # s from the topic's first, by the header; NaN if that is not set
    received: Array  # s, by the recorder's clock; NaN if it is not known
    position: Array
    velocity: Array
    effort: Array


def header_seconds(nanoseconds: NDArray[np.int64]) -> Array:
    """Header stamps in s from the first, and NaN for a zero that means 'not set'."""
    is_set = nanoseconds > 0
    if not is_set.any():
        return np.full(len(nanoseconds), np.nan)
    if nanoseconds[is_set].min() < _LEAST_STAMP_AFTER_ZERO * 1e9:
        is_set[: is_set.argmax()] = True  # a simulation, or a clock that starts with the run
    return np.where(is_set, (nanoseconds - nanoseconds[is_set].min()) / 1e9, np.nan)


def choose_tracks(
    found: Sequence[str], read: Callable[[str], Readings], joints: Sequence[str], notes: list[str]
) -> list[Track]:
    """The tracks of `joints`, or by default of every joint that has positions and efforts."""
    readings = {name: read(find_joint(found, name) if joints else name) for name in joints or found}
    if len(readings) < len(joints):
        raise PtbCbfError(f"the joints {list(joints)} are not all different. Name each once.")
    counts = {
        name: np.count_nonzero(np.isfinite(each.position) & np.isfinite(each.effort))
        for name, each in readings.items()
    }
    lacking = [name for name, count in counts.items() if not count]
    if len(lacking) == len(readings) or (joints and lacking):
        raise PtbCbfError(
            f"has no effort with the positions of [{listed(lacking)}]. Record a driver that "
            "publishes each joint's torque, or choose other joints with --joints."
        )
    least = 0 if joints else _LEAST_SHARE * max(counts.values())
    rare = [name for name, count in counts.items() if 0 < count < least]
    for names, reason in ((lacking, "no position or no effort"), (rare, "far fewer samples")):
        if names:
            notes.append(f"Skipped {listed(names)}, with {reason}.")
    chosen = {name: each for name, each in readings.items() if name not in lacking + rare}
    stamped = all(map(_is_stamped, chosen.values()))
    if not stamped:
        if any(np.isnan(each.received).all() for each in chosen.values()):
            raise PtbCbfError(
                "its header stamps are zero or never advance, and it has no other time. "
                "Record it with `ros2 bag record`, which adds the time of arrival."
            )
        notes.append("Used the times of arrival, since the header stamps are not set.")
    return [_in_order(_track(name, each, stamped, notes), notes) for name, each in chosen.items()]


def _is_stamped(readings: Readings) -> bool:
    stamps = readings.stamp[np.isfinite(readings.position)]
    known = stamps[np.isfinite(stamps)]
    return bool(len(known) > len(stamps) / 2 and np.ptp(known) > 0)


def _track(name: str, readings: Readings, stamped: bool, notes: list[str]) -> Track:
    time = readings.stamp if stamped else readings.received
    track = Track(name, time, readings.position, readings.velocity, readings.effort)
    signals = np.isfinite([readings.position, readings.velocity, readings.effort])
    whole = signals[0] & signals[2] & np.isfinite(time)
    measured = readings.velocity[whole & signals[1]]
    # Some drivers fill in zeros for a velocity that they do not measure.
    if len(measured) > whole.sum() / 2 and (measured.any() or not np.ptp(track.position[whole])):
        whole &= signals[1]
    else:
        track = replace(track, velocity=None)
    if dropped := np.count_nonzero(signals.any(axis=0) & ~whole):
        notes.append(f"Dropped the samples of {name!r} that lack a value or a stamp: {dropped}.")
    return track if whole.all() else track[whole]


def _in_order(track: Track, notes: list[str]) -> Track:
    lateness = np.maximum.accumulate(track.time) - track.time
    if not lateness.any():
        return track
    if lateness.max() > _LATEST:
        raise PtbCbfError(
            f"time runs backwards by {lateness.max():.3g} s at sample {lateness.argmax() + 1} of "
            f"{track.name!r}. Record one run at a time, with one clock and one publisher."
        )
    late = np.count_nonzero(lateness)
    notes.append(f"Sorted the samples of {track.name!r} that came out of order: {late}.")
    return track[np.argsort(track.time, kind="stable")]
