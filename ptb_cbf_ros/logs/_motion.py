"""Completing a joint's motion: a continuous angle, and a velocity."""

import math
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.logs._track import Track, gaps

# Drivers wrap an angle into one turn or two. A position that spans more is not such an angle.
WIDEST_WRAP = 2 * math.tau + 0.1
_WRAP_TOLERANCE = 0.5  # rad by which a wrap may differ from whole turns
_MOST_TURNS = 0.1  # in a step, on average; more is no motion that the samples could follow
_FIT_SPAN = 0.04  # s: a cubic over this span follows motion up to 15 Hz, and averages out noise
_FIT_ORDER = 3
_FEWEST_FITTED = _FIT_ORDER + 2


def unwrap(track: Track, notes: list[str]) -> Track:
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


def derive_velocity(track: Track) -> Array:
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
