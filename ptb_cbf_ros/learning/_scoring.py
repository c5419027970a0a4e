"""How well a model explains a log, judged with no ground truth."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros._arrays import Array, rms
from ptb_cbf_ros.learning._screening import screen_run
from ptb_cbf_ros.learning._windows import Windows, largest_lag
from ptb_cbf_ros.logs._log import Log
from ptb_cbf_ros.posterior._robot import RobotPosterior

# A log passes if its error is at most this multiple of the model's own held-out error.
_MULTIPLE = 3.0
# Whatever that comes to, an error below the first share of the torque passes, and an error
# above the second fails unless the model's own was as large.
_SMALL, _LARGE = 0.05, 0.6


@dataclass(frozen=True, eq=False)
class Score:
    """RMS values of window-averaged torques, (n,) each, and the share of covered samples."""

    effort: Array
    error: Array
    allowed: Array
    covered: float

    @property
    def passed(self) -> bool:
        """Whether every joint's error is within what is allowed."""
        return bool((self.error <= self.allowed).all())


def score(model: RobotPosterior, log: Log) -> Score:
    """Compare a log's torques with those that the model gives for its motion."""
    run = Windows(log)
    screen_run(run)
    effort = rms(run.effort)
    residual = run.effort - run.regressors(model.basis) @ model.mean
    # The torque's lag belongs to the log and not to the robot, so each log gets its own.
    rate, reach = run.effort_rate / model.held_out_error, largest_lag(log.period)
    lag = np.sum(rate * residual / model.held_out_error) / max(np.sum(rate**2), 1e-30)
    residual -= np.clip(lag, -reach, reach) * run.effort_rate
    error = rms(residual)
    own = model.held_out_error
    allowed = np.clip(_MULTIPLE * own, _SMALL * effort, np.maximum(_LARGE * effort, own))
    return Score(effort, error, allowed, float(model.domain.covers(log.position).mean()))
