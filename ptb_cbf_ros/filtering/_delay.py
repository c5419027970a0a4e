"""Measuring `actuation_delay` from the commands that were sent and the motion that followed.

Over a short window, a joint's momentum p = M(q) v follows the running sum of its commands:

    p(t) + Σ friction Δt = gain · Σ u(t − delay) Δt + a slow trend

The trend takes up gravity and the change of M, so only sharp changes of torque count. The delay
that fits best is the whole lag: the transport, the torque loop and any smoothing of v.
Commands that repeat fit as well a period later, so a window counts only if no other delay fits it.
"""

from collections import deque
from collections.abc import Sequence
from statistics import quantiles
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.parameters import SPECS
from ptb_cbf_ros.posterior import Posterior

_WINDOW = 0.12  # s: enough to hold a sharp change, and short enough for a cubic to be the trend
_TREND_DEGREE = 3
_FEWEST_SAMPLES = 16  # in a window, however slow the rate
_LONGEST_DELAY = 1.1 * SPECS["actuation_delay"].high  # s: a best fit needs a worse one beyond it
_FINEST_STEP = 0.001  # s between the delays that are tried; the best is then interpolated
_LONGEST_GAP = 2.5  # ticks between two states, beyond which some were lost
_SPEEDS = 31  # at which friction is tabulated, most of them near rest
_FEWEST_FITS, _MOST_FITS = 10, 100  # of which the median is taken
_WIDEST_SPREAD = 0.004  # s over which the middle half of them may lie
_SPREAD_SHARE = 0.25  # of the delay, if that is more: a slow torque loop delays slow changes most

# A fit is kept only if the joint was answering its motor, and not stuck, pushed or clipped.
_GAINS = (0.6, 1.6)
_NOISE_FACTOR, _MODEL_ERROR = 1.5, 0.01  # the misfit may be so much of the noise and of the signal
_MOST_MISFIT = 0.7  # share of the signal; with more there is little but noise
_MOST_FRICTION = 0.02  # share of the signal, if the joint turns round and may stick
_LARGEST_ERROR = 0.0015  # s: the standard error of its delay
# Model error may leave the true delay just short of passing while its alias passes. So a second
# delay spoils a fit even if it misses by this share of the way to explaining nothing.
_RIVAL_MARGIN = 0.1


class _Window(NamedTuple):
    """One joint's samples. They begin a longest delay before those that are fitted."""

    joint: int
    period: float  # s
    velocity: Array
    momentum: Array
    effort: Array


class DelayEstimator:
    """`record` each tick, which only stores it. `work` does one small piece of the fitting."""

    def __init__(self, model: Posterior, joints: Sequence[str], rate: float) -> None:
        self._model, self._to_model = model, [list(joints).index(x) for x in model.joint_names]
        self._samples = max(_FEWEST_SAMPLES, round(_WINDOW * rate))
        self._stride = max(1, round(_FINEST_STEP * rate))  # ticks
        self._history = self._stride * max(3, round(_LONGEST_DELAY * rate / self._stride))
        powers = np.vander(np.linspace(-1, 1, self._samples), _TREND_DEGREE + 1)
        self._trends = np.linalg.qr(powers)[0]
        self._speeds = np.outer(2 * np.linspace(-1, 1, _SPEEDS) ** 3, model.domain.speed_max)
        self._friction = np.array(
            [model.dynamics(model.reference, v).friction for v in self._speeds]
        )
        self._ticks: list[tuple[float, Sequence[float], Sequence[float], Array]] = []
        self._unfitted: list[_Window] = []
        self._fits: deque[float] = deque(maxlen=_MOST_FITS)

    @property
    def delay(self) -> float | None:
        """In s, or None until the commands have changed sharply often enough, with one result."""
        if len(self._fits) < _FEWEST_FITS:
            return None
        lower, median, upper = quantiles(self._fits)
        return median if upper - lower < max(_WIDEST_SPREAD, _SPREAD_SHARE * median) else None

    def record(self, time: float, q: Sequence[float], v: Sequence[float], effort: Array) -> None:
        """Note a usable state, its time in s, and the command for it, in the order of `joints`."""
        self._ticks.append((time, q, v, effort))

    def work(self) -> bool:
        """Call this when there is time to spare, about once a tick. True if `delay` may be new."""
        if self._unfitted:
            if (fit := self._fit(self._unfitted.pop())) is not None:
                self._fits.append(fit)
                return True
        elif len(self._ticks) >= (length := self._history + self._samples):
            ticks, self._ticks = self._ticks[-length:], self._ticks[-self._history :]
            self._unfitted = self._windows(*zip(*ticks, strict=True))
        return False

    def _windows(
        self, times: Sequence[float], q: Sequence[Array], v: Sequence[Array], u: Sequence[Array]
    ) -> list[_Window]:
        intervals, order = np.diff(times), self._to_model
        period = float(intervals.mean())
        if intervals.min() < 0 or intervals.max() >= _LONGEST_GAP * period:
            return []
        velocities, efforts = np.array(v).T[order], np.array(u).T[order]
        momenta = self._model.mass_matrix(np.array(q[-self._samples // 2])[order]) @ velocities
        rows = zip(velocities, momenta, efforts, strict=True)
        return [_Window(joint, period, *row) for joint, row in enumerate(rows)]

    def _fit(self, window: _Window) -> float | None:
        """The delay, if this window shows it."""
        joint, period, velocity, momentum, effort = window
        friction = np.interp(velocity, self._speeds[:, joint], self._friction[:, joint])
        lost = self._detrended(_impulse(friction, period)[self._history :])
        gained = self._detrended(momentum[self._history :]) + lost
        signal = float(gained @ gained)
        if np.ptp(np.sign(velocity[self._history :])) and lost @ lost > _MOST_FRICTION * signal:
            return None
        delayed = sliding_window_view(_impulse(effort, period), self._samples)[:: -self._stride]
        delayed = self._detrended(delayed)  # a row for each delay
        products = delayed @ gained
        gains = products / np.maximum(np.square(delayed).sum(axis=1), np.finfo(float).tiny)
        misfits = signal - np.maximum(gains, 0.0) * products
        best = int(misfits.argmin())
        noise = np.square(np.diff(gained, 2)).sum() / 6  # which is 1 + 2² + 1 for white noise
        allowed = min(_NOISE_FACTOR * noise + _MODEL_ERROR * signal, _MOST_MISFIT * signal)
        if not (misfits[best] < allowed and _GAINS[0] < gains[best] < _GAINS[1]):
            return None
        if _has_rival(misfits, allowed + _RIVAL_MARGIN * (signal - allowed)):
            return None
        return self._interpolated(misfits, best, period * self._stride)

    def _interpolated(self, misfits: Array, best: int, step: float) -> float | None:
        """The lowest point of a parabola through the best misfit, if that is sharp enough."""
        if best == len(misfits) - 1:
            return None
        centre = max(best, 1)
        before, middle, after = misfits[centre - 1 : centre + 2]
        curvature, variance = before - 2 * middle + after, abs(misfits[best]) / self._samples
        if not 2 * variance * step**2 < curvature * _LARGEST_ERROR**2:
            return None
        return max(0.0, float(step * (centre + (before - after) / (2 * curvature))))

    def _detrended(self, signals: Array) -> Array:
        return np.asarray(signals - signals @ self._trends @ self._trends.T)


def _has_rival(misfits: Array, most: float) -> bool:
    """Whether the delays with less than that misfit lie in more than one dip."""
    fitting = np.flatnonzero(misfits < most)
    return bool(np.ptp(fitting) >= len(fitting))


def _impulse(torque: Array, period: float) -> Array:
    """Its running sum. A torque is held for a tick, so it first shows in the next state."""
    return np.asarray(period * (torque.cumsum() - torque))
