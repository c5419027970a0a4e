"""The paper's filters, in continuous time."""

from ptb_cbf_ros.paper.filters._bayesian_cbf import BayesianCbf
from ptb_cbf_ros.paper.filters._half_spaces import solve_one_input
from ptb_cbf_ros.paper.filters._model_sets import (
    CredibleModelSet,
    DriftEllipsoid,
    Ensemble,
    drift_lower_bound,
)
from ptb_cbf_ros.paper.filters._ptb_cbf import PtbCbf

__all__ = [
    "BayesianCbf",
    "CredibleModelSet",
    "DriftEllipsoid",
    "Ensemble",
    "PtbCbf",
    "drift_lower_bound",
    "solve_one_input",
]
