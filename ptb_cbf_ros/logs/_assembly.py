"""From the tracks of single joints to one log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.logs._choice import listed
from ptb_cbf_ros.logs._log import Log
from ptb_cbf_ros.logs._motion import derive_velocity, unwrap
from ptb_cbf_ros.logs._track import Track, gaps


def assemble(source: str, tracks: Sequence[Track], notes: list[str]) -> Log:
    """Unwrap angles, derive missing velocities, and bring every joint to the same stamps."""
    for track in tracks:  # a log's own checks, before any arithmetic on these numbers
        velocity = np.zeros_like(track.time) if track.velocity is None else track.velocity
        q, v, u = (signal[:, None] for signal in (track.position, velocity, track.effort))
        Log(source, (track.name,), track.time, q, v, u)
    unwrapped = [unwrap(track, notes) for track in tracks]
    wrapped = tuple(new.name for old, new in zip(tracks, unwrapped, strict=True) if new is not old)
    tracks = unwrapped
    if lacking := [track.name for track in tracks if track.velocity is None]:
        notes.append(f"Derived the velocity of {listed(lacking)} from the positions.")
        tracks = [
            replace(track, velocity=derive_velocity(track)) if track.velocity is None else track
            for track in tracks
        ]
    if not all(np.array_equal(track.time, tracks[0].time) for track in tracks):
        tracks = _aligned(tracks, notes)
    time = tracks[0].time
    if np.count_nonzero(np.diff(time)) < (len(time) - 1) / 2:
        notes.append("Most stamps repeat the one before. Save the time with more digits.")
    position, velocity, effort = (
        np.column_stack([getattr(track, signal) for track in tracks])
        for signal in ("position", "velocity", "effort")
    )
    names = tuple(track.name for track in tracks)
    return Log(source, names, time, position, velocity, effort, tuple(notes), wrapped)


def _aligned(tracks: Sequence[Track], notes: list[str]) -> list[Track]:
    """Every joint at the stamps of the one with the fewest, where all of them are known."""
    sparsest = min(tracks, key=lambda track: len(track.time))
    time = sparsest.time[np.all([_known(track, sparsest.time) for track in tracks], axis=0)]
    notes.append(
        f"The joints have different stamps. Interpolated them at the {len(time)} stamps of "
        f"{sparsest.name!r} around which all were logged."
    )
    return [_resampled(track, time) for track in tracks]


def _known(track: Track, time: Array) -> Mask:
    before = np.searchsorted(track.time, time, side="right") - 1
    bridged = np.append(~gaps(track.time), False)
    return np.asarray((before >= 0) & (bridged[before] | (track.time[before] == time)))


def _resampled(track: Track, time: Array) -> Track:
    def at(signal: Array) -> Array:
        return np.asarray(np.interp(time, track.time, signal))

    # The effort too: holding it would delay it by half a step against the motion.
    velocity = None if track.velocity is None else at(track.velocity)
    return Track(track.name, time, at(track.position), velocity, at(track.effort))
