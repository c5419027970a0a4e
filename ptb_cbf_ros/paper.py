"""The definitions of Leung and Paré, for any port-Hamiltonian system. See `docs/paper.md`."""

from ptb_cbf_ros.barriers._bayesian import BayesianBarrier
from ptb_cbf_ros.barriers._port_transversal import PortTransversalBarrier
from ptb_cbf_ros.barriers._specification import Specification, barrier_nodes
from ptb_cbf_ros.feasibility._assumptions import feasibility
from ptb_cbf_ros.filtering._bayesian_cbf import BayesianCbf
from ptb_cbf_ros.filtering._model_sets import (
    CredibleModelSet,
    DriftEllipsoid,
    Ensemble,
    drift_lower_bound,
)
from ptb_cbf_ros.filtering._ptb_cbf import PtbCbf
from ptb_cbf_ros.learning._phs_learners import learn_gp_phs, learn_ms_phs
from ptb_cbf_ros.learning._steps import Trajectory
from ptb_cbf_ros.posterior._bands import pointwise_beta
from ptb_cbf_ros.posterior._hamiltonian import DriftEstimate
from ptb_cbf_ros.posterior._known import KnownHamiltonian
from ptb_cbf_ros.posterior._mechanical import as_robot
from ptb_cbf_ros.posterior._model_file import save_model
from ptb_cbf_ros.structure._graph import blanket, influence_graph, is_port_insulated, port_nodes
from ptb_cbf_ros.structure._system import PortHamiltonianSystem

__all__ = [
    "BayesianBarrier",
    "BayesianCbf",
    "CredibleModelSet",
    "DriftEllipsoid",
    "DriftEstimate",
    "Ensemble",
    "KnownHamiltonian",
    "PortHamiltonianSystem",
    "PortTransversalBarrier",
    "PtbCbf",
    "Specification",
    "Trajectory",
    "as_robot",
    "barrier_nodes",
    "blanket",
    "drift_lower_bound",
    "feasibility",
    "influence_graph",
    "is_port_insulated",
    "learn_gp_phs",
    "learn_ms_phs",
    "pointwise_beta",
    "port_nodes",
    "save_model",
]
