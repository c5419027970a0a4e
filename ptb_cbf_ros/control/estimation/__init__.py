"""Where the arm will be when a command acts, what loads it, and whether the model still fits."""

from ptb_cbf_ros.control.estimation._domain_check import INSIDE
from ptb_cbf_ros.control.estimation._estimator import Measurement, Predictor, estimate, remember
from ptb_cbf_ros.control.estimation._load_observer import (
    empty_observer,
    observe,
    observe_across_gap,
)
from ptb_cbf_ros.control.estimation._model_monitor import (
    ModelMonitor,
    start_monitor,
    update_monitor,
)
from ptb_cbf_ros.control.estimation._plausibility import (
    Doubt,
    discard_unconfirmed,
    follow_prediction,
    nothing_confirmed,
)

__all__ = [
    "INSIDE",
    "Doubt",
    "Measurement",
    "ModelMonitor",
    "Predictor",
    "discard_unconfirmed",
    "empty_observer",
    "estimate",
    "follow_prediction",
    "nothing_confirmed",
    "observe",
    "observe_across_gap",
    "remember",
    "start_monitor",
    "update_monitor",
]
