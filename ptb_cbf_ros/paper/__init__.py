"""The definitions of Leung and Paré, for any port-Hamiltonian system. See `docs/paper.md`."""

from ptb_cbf_ros.paper._bayesian_barrier import BayesianBarrier
from ptb_cbf_ros.paper._bayesian_cbf import BayesianCbf
from ptb_cbf_ros.paper._feasibility import feasibility
from ptb_cbf_ros.paper._graph import blanket, influence_graph, is_port_insulated, port_nodes
from ptb_cbf_ros.paper._hamiltonian import DriftEstimate, KnownHamiltonian
from ptb_cbf_ros.paper._hamiltonian_file import save_model
from ptb_cbf_ros.paper._learners import learn_gp_phs, learn_ms_phs
from ptb_cbf_ros.paper._mechanical import as_robot
from ptb_cbf_ros.paper._model_sets import (
    CredibleModelSet,
    DriftEllipsoid,
    Ensemble,
    drift_lower_bound,
)
from ptb_cbf_ros.paper._multistep import Trajectory
from ptb_cbf_ros.paper._port_transversal import PortTransversalBarrier, Specification, barrier_nodes
from ptb_cbf_ros.paper._ptb_cbf import PtbCbf
from ptb_cbf_ros.paper._system import PortHamiltonianSystem
from ptb_cbf_ros.posterior import pointwise_beta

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
