"""What a log says of its own sensors, with no model: their noise, their lags, and rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.learning._windows import Windows
from ptb_cbf_ros.logs import Log

_LONGEST_LAG = 0.025  # s between a torque and the motion that is logged with it, beyond sampling
_MAD_PER_STD = 0.6745  # the median absolute value of a standard normal variable
# Dry friction changes sign over this share of a joint's top speed, or over this many standard
# deviations of its velocity noise if that is more.
_SLIP_SHARE, _SLIP_STDS = 0.003, 2.0
# A joint may be stuck below this share of its top speed, or below this many slip speeds.
_CREEP_SHARE, _CREEP_SLIPS = 0.01, 1.5
_AT_REST = 0.5  # of a window, for which every joint is near rest, if the robot counts as resting


def sensor_noise(signal: Array) -> Array:
    """(n,): its standard deviation, from second differences, in which smooth motion cancels."""
    return _noise_behind(np.diff(signal, n=2, axis=0))


def velocity_noise(logs: Sequence[Log]) -> Array:
    """(n,): as `sensor_noise`, but while each joint moves. Many drives report exactly 0 at rest."""
    velocities = [log.velocity for log in logs]
    # A mean of three samples has nothing in common with their second difference.
    speeds = np.abs(np.concatenate([v[:-2] + v[1:-1] + v[2:] for v in velocities]))
    differences = np.concatenate([np.diff(v, n=2, axis=0) for v in velocities])
    moving = speeds >= _CREEP_SHARE * speeds.max(axis=0)
    return np.array([_noise_behind(x[on]) for x, on in zip(differences.T, moving.T, strict=True)])


def slip_speed(speed_max: Array, noise: Array) -> Array:
    """(n,): the speed over which a model's dry friction changes sign."""
    return np.asarray(np.maximum(_SLIP_SHARE * speed_max, _SLIP_STDS * noise))


def near_rest(run: Windows, speed_max: Array, slip: Array) -> Array:
    """(windows, n): the share of each window in which each joint may be stuck.

    Friction then takes whatever torque holds the joint, so the motion says little of the effort.
    """
    creep = np.maximum(_CREEP_SHARE * speed_max, _CREEP_SLIPS * slip)
    return run.mean(1 / (1 + np.square(np.square(run.log.velocity / creep))))


def in_motion(resting: Array) -> Mask:
    """(windows,): where some joint moves, given `near_rest`."""
    return np.asarray(resting.min(axis=1) < _AT_REST)


def in_step(run: Windows) -> Windows:
    """The run with its positions as late as its velocities, which most drives smooth."""
    log = run.log
    acceleration = run.mean_rate(log.velocity)
    ahead = run.mean_rate(log.position) - run.mean(log.velocity)
    lag = lag_behind(ahead, acceleration, log.period)
    return run.over(replace(log, position=log.position - lag * log.velocity))


def lag_behind(residual: Array, rate: Array, period: float) -> float:
    """The lag, in s, for which a signal's rate best explains a residual."""
    lag = np.sum(rate * residual) / max(float(np.sum(rate**2)), np.finfo(float).tiny)
    return float(np.clip(lag, -largest_lag(period), largest_lag(period)))


def largest_lag(period: float) -> float:
    """The most, in s, that a log's signals may be out of step."""
    return period / 2 + _LONGEST_LAG


def delayed_effort(log: Log, lag: float) -> Array:
    """(samples, n): the efforts, if each acted so many seconds after its stamp."""
    time = log.time - log.time[0]
    return np.column_stack([np.interp(time - lag, time, effort) for effort in log.effort.T])


def _noise_behind(second_differences: Array) -> Array:
    return np.asarray(np.median(np.abs(second_differences), axis=0) / _MAD_PER_STD / np.sqrt(6))
