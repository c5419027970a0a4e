"""From the messages of a `JointState` topic to tracks that can be learned from.

Their names may come in any order and any grouping.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.logs._choice import find_joint, listed
from ptb_cbf_ros.logs._log import Track
from ptb_cbf_ros.logs._size import check_joint_count, check_size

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


class JointStateCollector:
    """The numbers of a topic's messages, packed by each list of names that occurs."""

    def __init__(self) -> None:
        self._stamps, self._arrivals = array("q"), array("q")
        self._indices: dict[tuple[str, ...], array[int]] = defaultdict(lambda: array("q"))
        self._values: dict[tuple[str, ...], array[float]] = defaultdict(lambda: array("d"))
        self._joints: dict[str, None] = {}  # in the order in which they first came
        self._readings = 0

    def __len__(self) -> int:
        return len(self._stamps)

    @property
    def span(self) -> float:
        """Seconds from the first arrival to the last."""
        return (max(self._arrivals, default=0) - min(self._arrivals, default=0)) / 1e9

    def add(
        self, stamp: int, arrival: int | None, names: tuple[str, ...], signals: Sequence[Array]
    ) -> None:
        """Add a message: its times in ns, and its positions, velocities and efforts."""
        if names not in self._indices:
            self._meet(names)
        self._readings += len(names)
        check_size(len(self._stamps) + 1, self._readings)
        self._indices[names].append(len(self._stamps))
        self._stamps.append(stamp)
        if arrival is not None:
            self._arrivals.append(arrival)
        store = self._values[names]
        for signal in signals:
            if len(signal) > len(names):
                raise PtbCbfError(
                    f"message {len(self._stamps)} has {len(signal)} values for the joints "
                    f"[{listed(names)}]. Record a driver that names every joint."
                )
            store.frombytes(np.asarray(signal, dtype=float).tobytes())
            if len(signal) < len(names):
                store.extend([math.nan] * (len(names) - len(signal)))

    def tracks(self, joints: Sequence[str], notes: list[str]) -> list[Track]:
        """The tracks of these joints, or by default of all that can be learned."""
        if not self._joints:
            raise PtbCbfError("has no message that names a joint. Record while the driver runs.")
        stamps = header_seconds(np.frombuffer(self._stamps, dtype=np.int64))
        arrivals = np.frombuffer(self._arrivals, dtype=np.int64)
        received = (arrivals - arrivals[0]) / 1e9 if len(arrivals) else np.full_like(stamps, np.nan)

        def read(joint: str) -> Readings:
            groups = [names for names in self._indices if joint in names]
            parts = [
                np.frombuffer(self._values[names]).reshape(-1, 3, len(names))[
                    ..., names.index(joint)
                ]
                for names in groups
            ]
            indices = np.concatenate([self._indices[names] for names in groups])
            values = parts[0]
            if len(parts) > 1:
                order = np.argsort(indices)
                indices, values = indices[order], np.concatenate(parts)[order]
            rows = slice(None) if len(indices) == len(stamps) else indices  # spares a copy
            return Readings(stamps[rows], received[rows], *values.T)

        return choose_tracks(list(self._joints), read, joints, notes)

    def _meet(self, names: tuple[str, ...]) -> None:
        if len(set(names)) < len(names):
            raise PtbCbfError(
                f"message {len(self._stamps) + 1} names a joint twice in [{listed(names)}]. "
                "Record a driver that gives each joint a name of its own."
            )
        self._joints.update(dict.fromkeys(names))
        check_joint_count(len(self._joints))
