"""Telling the unit of time stamps that do not state one."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs._track import Track, typical_step

_PER_SECOND = {"s": 1.0, "ms": 1e3, "µs": 1e6, "ns": 1e9, "days": 1 / 86400}
_SHORTEST_STEP, _LONGEST_STEP = 5e-5, 0.5  # s: no robot is logged above 20 kHz or below 2 Hz
_UNIX_TIMES = (1e9, 4e9)  # s: the years 2001 to 2096
_TOLERANCE = 1.25  # a factor. Units of time differ by 1000, and degrees from radians by 57.
_STRIDE = 25  # samples over which a change of position stands out from its noise
_REMEDY = "Put the unit in the header, as in 'time [ms]'."


def counts_per_second(tracks: Sequence[Track], origin: int, notes: list[str]) -> float:
    """How many of the stamps' unit make a second. `origin` was taken from each stamp."""
    time = tracks[0].time
    step = typical_step(time)
    possible = [u for u, n in _PER_SECOND.items() if _SHORTEST_STEP <= step / n <= _LONGEST_STEP]
    if not step or possible == ["s"]:
        return 1.0
    rates = [rate for rate in map(_counts_by_velocity, tracks) if rate > 0]
    start, (earliest, latest) = origin + time[0], _UNIX_TIMES
    evidence = {
        "the velocities show": [
            unit
            for unit in possible
            if any(1 / _TOLERANCE < rate / _PER_SECOND[unit] < _TOLERANCE for rate in rates)
        ],
        "the date shows": [u for u in possible if earliest < start / _PER_SECOND[u] < latest],
        "its steps show": possible if possible == ["ns"] else [],
    }
    for reason, units in evidence.items():
        if len(units) == 1:
            if units != ["s"]:
                notes.append(f"Read the time in {units[0]}, as {reason}.")
            return _PER_SECOND[units[0]]
    # The learner refuses a wrong unit by the velocities, but only by ones that were measured.
    if "s" not in possible and all(track.velocity is None for track in tracks):
        raise PtbCbfError(
            f"its time advances by {step:g} a sample, and with no velocities nothing shows in "
            f"which unit. {_REMEDY}"
        )
    notes.append(f"Read the time in s, though it advances by {step:g} a sample. {_REMEDY}")
    return 1.0


def _counts_by_velocity(track: Track) -> float:
    """∫v dt over Δq, where the joint moves fastest; 0 if that cannot be said."""
    if track.velocity is None:
        return 0.0
    with np.errstate(all="ignore"):  # absurd values are refused later, by name
        areas = (track.velocity[1:] + track.velocity[:-1]) / 2 * np.diff(track.time)
        stride = max(1, min(_STRIDE, len(areas) // _STRIDE))
        travels = np.diff(np.append(0.0, np.cumsum(areas))[::stride])
        fastest = np.argsort(np.abs(travels))[len(travels) // 2 :]
        # The median passes over wrapped angles and gaps.
        return float(np.median(travels[fastest] / np.diff(track.position[::stride])[fastest]))
