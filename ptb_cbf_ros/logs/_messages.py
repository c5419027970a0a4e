"""Collecting `JointState` messages, whose names may come in any order and any grouping."""

import math
from array import array
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.logs._choice import listed
from ptb_cbf_ros.logs._joint_states import Readings, choose_tracks, header_seconds
from ptb_cbf_ros.logs._size import check_joint_count, check_size
from ptb_cbf_ros.logs._track import Track


class Messages:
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
