"""Logs in, posterior out."""

from ptb_cbf_ros.learning._advice import ETA
from ptb_cbf_ros.learning._report import describe_model, describe_quality, describe_score
from ptb_cbf_ros.learning._robot_learner import learn_robot
from ptb_cbf_ros.learning._scoring import Score, score

__all__ = [
    "ETA",
    "Score",
    "describe_model",
    "describe_quality",
    "describe_score",
    "learn_robot",
    "score",
]
