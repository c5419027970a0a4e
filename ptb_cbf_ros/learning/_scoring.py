"""Whether a log stays within a model's bands, judged with no ground truth."""

from dataclasses import dataclass, replace

import numpy as np

from ptb_cbf_ros.foundation import Array, rms
from ptb_cbf_ros.learning._advice import ETA
from ptb_cbf_ros.learning._model_error import sensor_variance
from ptb_cbf_ros.learning._screening import screen_run
from ptb_cbf_ros.learning._windows import Windows, largest_lag
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.posterior import RobotPosterior

MOST_USED = 0.5  # a band is about four standard deviations wide, so this is twice the expected


@dataclass(frozen=True, eq=False)
class Score:
    """Window by window: a column for each joint's torque, and a last for the power balance."""

    time: Array  # (windows,) s from the log's start
    measured: Array  # (windows, n + 1), in Nm or N, and W
    residual: Array  # what the model leaves of it
    band: Array  # the half-width that the model allows
    covered: float  # the share of samples whose posture is in the domain

    @property
    def within(self) -> Array:
        """(n + 1,): the share of windows that lie in their band."""
        return np.asarray(np.mean(np.abs(self.residual) <= self.band, axis=0))

    @property
    def used(self) -> Array:
        """(n + 1,): the RMS of each residual, as a share of its band."""
        return rms(self.residual / self.band)

    @property
    def passed(self) -> bool:
        """Whether every band holds as often as it claims, and not only just."""
        return bool((self.within >= 1 - ETA).all() and (self.used <= MOST_USED).all())


def score(model: RobotPosterior, log: Log) -> Score:
    """Compare a log's torques and power with those that the model gives for its motion."""
    run = Windows(log)
    screen_run(run)
    torques = run.regressors(model.basis)
    lag = _lag(model, run, run.effort - torques @ model.mean)
    late = [np.interp(log.time - lag, log.time, effort) for effort in log.effort.T]
    run = Windows(replace(log, effort=np.column_stack(late)))
    regressors = np.concatenate([torques, run.power_regressors(model.basis)[:, None]], axis=1)
    measured = np.column_stack([run.effort, run.power])

    def with_power(variance: Array) -> Array:
        """A torque's variance, and then that of its power."""
        squares = run.mean(log.velocity**2)
        return np.column_stack([variance + 0 * squares, (variance * squares).sum(axis=1)])

    doubt = (regressors @ model.covariance * regressors).sum(axis=-1)
    # The drift holds only a part of the held-out error, and a log is allowed all of it.
    doubt = np.maximum(doubt, with_power(model.held_out_error**2))
    postures = run.mean(log.position).clip(model.domain.position_min, model.domain.position_max)
    noise = sensor_variance(run, log, model.mass_matrix(postures) ** 2)
    band = model.drift_scale.beta(ETA) * np.sqrt(doubt + with_power(noise))
    covered = float(model.domain.covers(log.position).mean())
    return Score(run.middles, measured, measured - regressors @ model.mean, band, covered)


def _lag(model: RobotPosterior, run: Windows, residual: Array) -> float:
    """The torque's lag belongs to the log and not to the robot, so each log gets its own."""
    rate, reach = run.effort_rate / model.held_out_error, largest_lag(run.log.period)
    lag = np.sum(rate * residual / model.held_out_error) / max(np.sum(rate**2), 1e-30)
    return float(np.clip(lag, -reach, reach))
