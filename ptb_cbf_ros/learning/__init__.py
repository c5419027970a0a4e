"""Logs in, posterior out."""

from ptb_cbf_ros.learning._advice import ETA, band_width
from ptb_cbf_ros.learning._hints import Hints, in_torque_units
from ptb_cbf_ros.learning._regressors import torque_regressors
from ptb_cbf_ros.learning._report import describe_model, describe_quality, describe_score
from ptb_cbf_ros.learning._robot_learner import learn_robot
from ptb_cbf_ros.learning._scoring import Score, links_only, score, with_gravity
from ptb_cbf_ros.learning._windows import Windows

__all__ = [
    "ETA",
    "Hints",
    "Score",
    "Windows",
    "band_width",
    "describe_model",
    "describe_quality",
    "describe_score",
    "in_torque_units",
    "learn_robot",
    "links_only",
    "score",
    "torque_regressors",
    "with_gravity",
]
