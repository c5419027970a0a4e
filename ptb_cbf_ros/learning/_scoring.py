"""Whether a log stays within a model's bands, judged with no ground truth."""

from dataclasses import dataclass, replace

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask, rms
from ptb_cbf_ros.learning._advice import ETA
from ptb_cbf_ros.learning._hints import drive_weights
from ptb_cbf_ros.learning._model_error import sensor_variance
from ptb_cbf_ros.learning._regressors import power_regressors, torque_regressors
from ptb_cbf_ros.learning._screening import screen_run
from ptb_cbf_ros.learning._sensors import (
    delayed_effort,
    in_motion,
    in_step,
    lag_behind,
    near_rest,
    velocity_noise,
)
from ptb_cbf_ros.learning._windows import Windows
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.posterior import RobotPosterior

MOST_USED = 0.5  # a band is about four standard deviations wide, so this is twice the expected
_LEAST_MOVING = 10  # windows, about a second: a log with fewer is judged at rest
_BREAKAWAY = 0.5  # of the dry friction: a stuck joint may hold this much more than a sliding one


@dataclass(frozen=True, eq=False)
class Score:
    """Window by window: a column for each joint's torque, and a last for the power balance."""

    time: Array  # (windows,) s from the log's start
    measured: Array  # (windows, n + 1), in Nm or N, and W
    predicted: Array  # by the model's mean
    residual: Array  # their difference, less what dry friction may hold in a joint at rest
    band: Array  # the half-width that the model allows
    moving: Mask  # (windows,): where some joint moves
    covered: float  # the share of samples whose posture is in the domain

    @property
    def rests(self) -> bool:
        """Whether the log has too little motion to be judged by."""
        return bool(self.moving.sum() < _LEAST_MOVING)

    @property
    def judged(self) -> Mask:
        """(windows,): those in motion, if any. A long rest would hide what the motion shows."""
        return self.moving | self.rests

    @property
    def within(self) -> Array:
        """(n + 1,): the share of judged windows that lie in their band."""
        return np.asarray(np.mean((np.abs(self.residual) <= self.band)[self.judged], axis=0))

    @property
    def used(self) -> Array:
        """(n + 1,): the RMS of each residual, as a share of its band."""
        return rms((self.residual / self.band)[self.judged])

    @property
    def passed(self) -> bool:
        """Whether every band holds as often as it claims, and not only just."""
        return bool((self.within >= 1 - ETA).all() and (self.used <= MOST_USED).all())


def score(model: RobotPosterior, log: Log) -> Score:
    """Compare a log's torques and power with those that the model gives for its motion."""
    run, basis, domain = Windows(log), model.basis, model.domain
    screen_run(run)
    slip = np.maximum(basis.slip_speed, velocity_noise([log]))
    resting, run = near_rest(run, domain.speed_max, slip), in_step(run)
    postures = run.mean(log.position).clip(domain.position_min, domain.position_max)
    held = resting * model.dry_limit(postures)
    torques = torque_regressors(run, basis)
    noise = sensor_variance(run, model.mass_matrix(postures) ** 2)
    run = _on_time(run, torques @ model.mean, np.hypot(model.held_out_error, held))
    regressors = np.concatenate([torques, power_regressors(run, basis)[:, None]], axis=1)
    measured, predicted = np.column_stack([run.effort, run.power]), regressors @ model.mean
    squared_speeds = run.mean(log.velocity**2) + slip**2  # the last keeps a band open at rest

    def with_power(variance: Array) -> Array:
        """A torque's variance, and then that of its power."""
        of_power = (variance * squared_speeds).sum(axis=1)
        return np.column_stack([np.broadcast_to(variance, squared_speeds.shape), of_power])

    doubt = (regressors @ model.covariance * regressors).sum(axis=-1)
    # The drift holds only a part of the held-out error, and a log is allowed all of it.
    doubt = np.maximum(doubt, with_power(model.held_out_error**2))
    held = np.column_stack([held, held @ slip])
    band = model.drift_scale.beta(ETA) * np.sqrt(doubt + with_power(noise)) + _BREAKAWAY * held
    residual = measured - predicted - np.clip(measured - predicted, -held, held)
    covered = float(domain.covers(log.position).mean())
    return Score(run.middles, measured, predicted, residual, band, in_motion(resting), covered)


def links_only(model: RobotPosterior) -> RobotPosterior:
    """The model as link-side torque sensors see it: without what was added for its drives."""
    if model.signals is None:
        return model
    mean, covariance = drive_weights(model.basis, model.signals.behind_sensors)
    return replace(model, mean=model.mean - mean, covariance=model.covariance - covariance)


def with_gravity(log: Log, model: RobotPosterior) -> Log:
    """The log with the model's weight added, as the filter takes such a driver to add it."""
    pieces = np.array_split(log.position, 1 + len(log.time) // 10_000)
    return replace(log, effort=log.effort + np.concatenate([model.gravity(q) for q in pieces]))


def _on_time(run: Windows, predicted: Array, error: Array) -> Windows:
    """The torque's lag belongs to the log and not to the robot, so each log gets its own."""
    for _ in range(2):  # the residual is only nearly linear in the lag
        rate, residual = run.mean_rate(run.log.effort), run.effort - predicted
        lag = lag_behind(residual / error, rate / error, run.log.period)
        run = run.over(replace(run.log, effort=delayed_effort(run.log, lag)))
    return run
