"""From the tracks of single joints to one log, with continuous angles and with velocities."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.logs._choice import listed
from ptb_cbf_ros.logs._log import Log, Track, gaps

# Drivers wrap an angle into one turn or two. A position that spans more is not such an angle.
WIDEST_WRAP = 2 * math.tau + 0.1
_WRAP_TOLERANCE = 0.5  # rad by which a wrap may differ from whole turns
_MOST_TURNS = 0.1  # in a step, on average; more is no motion that the samples could follow
_FIT_SPAN = 0.04  # s: a cubic over this span follows motion up to 15 Hz, and averages out noise
_FIT_ORDER = 3
_FEWEST_FITTED = _FIT_ORDER + 2


def assemble(source: str, tracks: Sequence[Track], notes: list[str]) -> Log:
    """Unwrap angles, derive missing velocities, and bring every joint to the same stamps."""
    for track in tracks:  # a log's own checks, before any arithmetic on these numbers
        velocity = np.zeros_like(track.time) if track.velocity is None else track.velocity
        q, v, u = (signal[:, None] for signal in (track.position, velocity, track.effort))
        Log(source, (track.name,), track.time, q, v, u)
    unwrapped = [_unwrap(track, notes) for track in tracks]
    wrapped = tuple(new.name for old, new in zip(tracks, unwrapped, strict=True) if new is not old)
    tracks = unwrapped
    if lacking := [track.name for track in tracks if track.velocity is None]:
        notes.append(f"Derived the velocity of {listed(lacking)} from the positions.")
        tracks = [
            replace(track, velocity=_derive_velocity(track)) if track.velocity is None else track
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


def _unwrap(track: Track, notes: list[str]) -> Track:
    """Take out the jumps of whole turns, if the position is a wrapped angle in rad.

    A track with no such jump comes back as the same object.
    """
    if not math.pi < np.ptp(track.position) < WIDEST_WRAP:
        return track
    jumps, in_gap = np.diff(track.position), gaps(track.time)
    if track.velocity is not None:
        jumps -= (track.velocity[1:] + track.velocity[:-1]) / 2 * np.diff(track.time) * ~in_gap
    turns = np.rint(jumps / math.tau)
    wraps = (turns != 0) & (np.abs(jumps - turns * math.tau) < _WRAP_TOLERANCE) & ~in_gap
    # A joint that rests at ±π wraps at every other sample, so those that cancel do not count.
    if not wraps.any() or abs(np.mean(turns * wraps)) > _MOST_TURNS:
        return track
    position = track.position - math.tau * np.append(0.0, np.cumsum(turns * (wraps | in_gap)))
    if np.ptp(position) < math.tau:  # so that every run of a swinging joint is on the same turn
        position -= math.tau * np.rint((position.min() + position.max()) / 2 / math.tau)
    notes.append(
        f"Unwrapped the angle of {track.name!r}, which now runs from {position.min():.3g} to "
        f"{position.max():.3g} rad{', going the shorter way in gaps' * bool(in_gap.any())}."
    )
    return replace(track, position=position)


def _derive_velocity(track: Track) -> Array:
    """The slope of a cubic fitted around each sample. It is centred, so it does not lag."""
    time, stamp, repeats = np.unique(track.time, return_inverse=True, return_counts=True)
    position = np.bincount(stamp, track.position) / repeats
    breaks = np.flatnonzero(gaps(time)) + 1
    stretches = zip(np.split(time, breaks), np.split(position, breaks), strict=True)
    return np.asarray(np.concatenate([_slopes(*stretch) for stretch in stretches])[stamp])


def _slopes(time: Array, position: Array) -> Array:
    from scipy.signal import savgol_filter  # slow to import, and seldom needed

    if len(time) < _FEWEST_FITTED:
        return np.gradient(position, time) if len(time) > 1 else np.zeros(1)
    time = time - time[0]
    grid, step = np.linspace(0.0, time[-1], len(time), retstep=True)
    half = min(max(round(_FIT_SPAN / step / 2), _FEWEST_FITTED // 2), (len(time) - 1) // 2)
    even = np.interp(grid, time, position)
    slopes = savgol_filter(even, 2 * half + 1, _FIT_ORDER, deriv=1, delta=step)
    return np.asarray(np.interp(time, grid, slopes))
