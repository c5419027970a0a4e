"""From a specification to its port-transversal Bayesian barrier."""

from ptb_cbf_ros.paper.barriers._bayesian import Bands, BayesianBarrier, checked_barriers
from ptb_cbf_ros.paper.barriers._credible import CredibleBox
from ptb_cbf_ros.paper.barriers._port_transversal import PortTransversalBarrier
from ptb_cbf_ros.paper.barriers._specification import Specification, barrier_nodes

__all__ = [
    "Bands",
    "BayesianBarrier",
    "CredibleBox",
    "PortTransversalBarrier",
    "Specification",
    "barrier_nodes",
    "checked_barriers",
]
