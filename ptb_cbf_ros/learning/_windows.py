"""Observations that need no acceleration: the equation of motion, averaged over windows.

Multiply ṗ − ∂T/∂q + ∇V + f = u by a window s(t) that vanishes at both ends and has unit
area, and integrate by parts:

    −∫ ṡ p dt + ∫ s (∇V + f − ∂T/∂q) dt = ∫ s u dt.

The left side is linear in the weights, and the right is a mean torque.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.stats import median_abs_deviation

from ptb_cbf_ros.foundation import Array, Indices
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.posterior import Basis, HarmonicBasis, RigidBasis

WINDOW = 0.2  # s: long enough to average out sensor noise, short enough to see inertia
_SENSOR_LAG = 0.01  # s between a torque and the motion that is logged with it, beyond sampling
_LEAST_SAMPLES = 8  # in a window; a slow log gets longer windows
_LONGEST_STEP = 0.25  # as a share of the window; more is a gap, and drops the windows it touches
_LARGEST_JUMP = 3.0  # rad that the velocity does not explain: an angle has wrapped, also a gap
_BATCH = 64  # windows at a time, which bounds the memory for a long log

_Terms = tuple[Array, Array, Array]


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
        self._mean = operator(area / 2, 0) + operator(area / 2, 1)
        self._mean_rate = -operator(rise / 2, 0) - operator(rise / 2, 1)
        self._first, self._last = first, last
        self.middles: Array = starts + length / 2
        self._held = operator(area, 0)  # of a signal that is constant between two stamps
        self.effort: Array = self._held @ log.effort  # (windows, n)
        travel = (log.velocity[interval] + log.velocity[interval + 1]) / 2
        work = area * (log.effort[interval] * travel).sum(axis=1)
        self.power: Array = np.asarray(np.bincount(window, work))
        # If the torque really acted δ later than that, its mean is less by δ times this.
        self.effort_rate = self.mean_rate(log.effort)

    def __len__(self) -> int:
        return len(self._first)

    def mean(self, signal: Array) -> Array:
        """∫ s x dt for each window, of a signal (samples, ...)."""
        return np.asarray(self._mean @ signal)

    def mean_rate(self, signal: Array) -> Array:
        """∫ s ẋ dt for each window, of a signal (samples, ...)."""
        return np.asarray(self._mean_rate @ signal)

    @property
    def noise_gains(self) -> tuple[Array, Array]:
        """(windows, 1) each: the variance of `mean` and of `mean_rate`, for white noise of 1."""
        of_mean, of_rate = (
            np.asarray(x.power(2).sum(axis=1)) for x in (self._mean, self._mean_rate)
        )
        return of_mean, of_rate

    def regressors(self, basis: Basis) -> Array:
        """(windows, n, weights): times the weights, these predict `effort`."""
        if isinstance(basis, RigidBasis):
            return self._by_intervals(basis)
        assert isinstance(basis, HarmonicBasis)

        def terms(q: Array, v: Array) -> _Terms:
            n, values, slopes = q.shape[1], basis.inertia_functions(q), basis.inertia_slopes(q)
            momentum = np.einsum("eij,sj->sie", basis.entries, v)[..., None] * values[:, None, None]
            kinetic_slope = basis.entry_energies(v)[:, None, :, None] * slopes[:, :, None]
            drift = basis.drift_features(basis.potential_slopes(q), v)
            return momentum, kinetic_slope, drift[:, :n] + drift[:, n:]

        return self._integrate(basis, terms)

    def power_regressors(self, basis: Basis) -> Array:
        """(windows, weights): these predict `power`, by vᵀu = Ṫ + vᵀ(∇V + f)."""

        def terms(q: Array, v: Array) -> _Terms:
            kinetic = basis.kinetic_features(q, v)[:, None]
            drift = np.tile(v, 2)[:, None] @ basis.drift_features(basis.potential_slopes(q), v)
            return kinetic, np.zeros_like(kinetic), drift

        return self._integrate(basis, terms)[:, 0]

    def _integrate(self, basis: Basis, terms: Callable[[Array, Array], _Terms]) -> Array:
        """∫ s (ȧ − b) dt on the weights of T and ∫ s c dt on the drift's, for terms a, b and c."""
        parts = []
        for batch, samples in self._batches():
            mean, mean_rate = self._mean[batch, samples], self._mean_rate[batch, samples]
            a, b, c = terms(self.log.position[samples], self.log.velocity[samples])
            part = np.zeros((mean.shape[0], c.shape[1], basis.size))
            part[..., basis.inertia] = _apply(mean_rate, a) - _apply(mean, b)
            part[..., basis.drift] += _apply(mean, c)
            parts.append(part)
        return np.concatenate(parts)

    def _by_intervals(self, basis: RigidBasis) -> Array:
        """Σ s·u(q, v, Δv/Δt)·Δt. The noise in Δv cancels in the sum, as it does by parts."""
        parts = []
        for batch, samples in self._batches():
            log = self.log
            time, q, v = log.time[samples], log.position[samples], log.velocity[samples]
            # Of samples with one stamp, the first begins the next interval and ends the last.
            begin, steps = np.searchsorted(time, time[:-1]), np.diff(time)[:, None]
            acceleration = (v[1:] - v[begin]) / np.where(steps > 0, steps, np.inf)
            middles = (q[1:] + q[begin]) / 2, (v[1:] + v[begin]) / 2
            torques = basis.torque_features(*middles, acceleration)
            parts.append(_apply(self._held[batch, samples.start : samples.stop - 1], torques))
        return np.concatenate(parts)

    def _batches(self) -> Iterator[tuple[slice, slice]]:
        """Some windows, and the samples that they span."""
        for start in range(0, len(self), _BATCH):
            batch = slice(start, start + _BATCH)
            yield batch, slice(self._first[batch][0], self._last[batch][-1] + 1)


def sensor_noise(signals: Sequence[Array]) -> Array:
    """Its standard deviation, from second differences, in which smooth motion all but cancels."""
    differences = np.concatenate([np.diff(signal, n=2, axis=0) for signal in signals])
    return np.asarray(median_abs_deviation(differences, scale="normal") / np.sqrt(6))


def largest_lag(period: float) -> float:
    """The most, in s, that a log's torque may be out of step with its motion."""
    return period / 2 + _SENSOR_LAG


def _apply(operator: sparse.csr_matrix, features: Array) -> Array:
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
