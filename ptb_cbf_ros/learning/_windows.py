"""Observations that need no acceleration: the equation of motion, averaged over windows.

Multiply ṗ − ∂T/∂q + ∇V + f = u by a window s(t) that vanishes at both ends and has unit
area, and integrate by parts:

    −∫ ṡ p dt + ∫ s (∇V + f − ∂T/∂q) dt = ∫ s u dt.

The left side is linear in the weights, and the right is a mean torque.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np
from scipy import sparse

from ptb_cbf_ros.foundation import Array, Indices, Mask
from ptb_cbf_ros.logs import Log

WINDOW = 0.2  # s: long enough to average out sensor noise, short enough to see inertia
_LEAST_SAMPLES = 8  # in a window; a slow log gets longer windows
_LONGEST_STEP = 0.25  # as a share of the window; more is a gap, and drops the windows it touches
_LARGEST_JUMP = 3.0  # rad that the velocity does not explain: an angle has wrapped, also a gap
_BATCH = 32  # windows at a time, which bounds the memory for a long log


class Windows:
    """Half-overlapping sin² windows over one log, as sparse operators on its samples."""

    def __init__(self, log: Log) -> None:
        self.log = log
        time = log.time - log.time[0]
        length = max(WINDOW, _LEAST_SAMPLES * log.period)
        starts = _window_starts(log, time, length)
        first = np.searchsorted(time, starts, side="right") - 1
        last = np.minimum(np.searchsorted(time, starts + length), len(time) - 1)

        # One entry for each window and each interval between two samples that it overlaps.
        window = np.repeat(np.arange(len(starts)), last - first)
        interval = _ranges(first, last)
        ends = time[np.stack([interval, interval + 1])]
        phase = np.clip((ends - starts[window]) / length, 0.0, 1.0)
        area = np.diff(phase - np.sin(2 * np.pi * phase) / (2 * np.pi), axis=0)[0]
        rise = np.diff(2 * np.sin(np.pi * phase) ** 2 / length, axis=0)[0]

        def operator(weights: Array, side: int) -> sparse.csr_matrix:
            shape = (len(starts), len(time))
            return sparse.csr_matrix((weights, (window, interval + side)), shape=shape)

        # The window is integrated exactly over each interval, so jitter adds no bias.
        self.means = operator(area / 2, 0) + operator(area / 2, 1)
        self.rates = -operator(rise / 2, 0) - operator(rise / 2, 1)
        self.holds = operator(area, 0)  # the mean of a signal that is constant between two stamps
        self.middles: Array = starts + length / 2
        self._first, self._last = first, last

    def __len__(self) -> int:
        return len(self.middles)

    def only(self, chosen: Mask) -> "Windows":
        """Some of the windows."""
        some = copy(self)
        vars(some).update({key: x[chosen] for key, x in vars(self).items() if key != "log"})
        return some

    def over(self, log: Log) -> "Windows":
        """The same windows, over a log with the same stamps."""
        same = copy(self)
        same.log = log
        return same

    @property
    def effort(self) -> Array:
        """(windows, n): the mean torque."""
        return np.asarray(self.holds @ self.log.effort)

    @property
    def power(self) -> Array:
        """(windows,): the mean of vᵀu."""
        v = self.log.velocity
        during = (v + np.roll(v, -1, axis=0)) / 2  # no window holds the last sample's effort
        return np.asarray(self.holds @ (self.log.effort * during).sum(axis=1))

    def mean(self, signal: Array) -> Array:
        """∫ s x dt for each window, of a signal (samples, ...)."""
        return np.asarray(self.means @ signal)

    def mean_rate(self, signal: Array) -> Array:
        """∫ s ẋ dt for each window, of a signal (samples, ...)."""
        return np.asarray(self.rates @ signal)

    @property
    def noise_gains(self) -> tuple[Array, Array]:
        """(windows, 1) each: the variance of `mean` and of `mean_rate`, for white noise of 1."""
        of_mean, of_rate = (np.asarray(x.power(2).sum(axis=1)) for x in (self.means, self.rates))
        return of_mean, of_rate

    def batches(self) -> Iterator[tuple[slice, slice]]:
        """Some windows that overlap one another, and the samples that they span."""
        breaks = 1 + np.flatnonzero(self._first[1:] > self._last[:-1])
        for begin, end in zip([0, *breaks], [*breaks, len(self)], strict=True):
            for start in range(begin, end, _BATCH):
                stop = min(start + _BATCH, end)
                yield slice(start, stop), slice(self._first[start], self._last[stop - 1] + 1)


def apply(operator: sparse.csr_matrix, features: Array) -> Array:
    """(windows, rows, columns), from features (samples, rows, ...)."""
    flat = np.asarray(operator @ features.reshape(len(features), -1))
    return flat.reshape(len(flat), features.shape[1], -1)


def _window_starts(log: Log, time: Array, length: float) -> Array:
    """Where the windows begin, so that each lies within one unbroken stretch of the log."""
    steps = np.diff(time)
    jumps = np.abs(np.diff(log.position, axis=0) - log.velocity[:-1] * steps[:, None]).max(axis=1)
    gaps = np.flatnonzero((steps > _LONGEST_STEP * length) | (jumps > _LARGEST_JUMP))
    stretches = zip(time[np.r_[0, gaps + 1]], time[np.r_[gaps, -1]], strict=True)
    return np.concatenate([np.arange(begin, end - length, length / 2) for begin, end in stretches])


def _ranges(first: Indices, last: Indices) -> Indices:
    """The ranges first[i] … last[i] − 1, end to end."""
    counts = last - first
    shifts = first - (np.cumsum(counts) - counts)
    return np.asarray(np.arange(counts.sum()) + np.repeat(shifts, counts))
