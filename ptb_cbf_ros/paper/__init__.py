"""The definitions of Leung and Paré, for any port-Hamiltonian system. See `docs/paper.md`."""

from ptb_cbf_ros.paper.assumptions import feasibility
from ptb_cbf_ros.paper.barriers import (
    BayesianBarrier,
    PortTransversalBarrier,
    Specification,
    barrier_nodes,
)
from ptb_cbf_ros.paper.filters import (
    BayesianCbf,
    CredibleModelSet,
    DriftEllipsoid,
    Ensemble,
    PtbCbf,
    drift_lower_bound,
)
from ptb_cbf_ros.paper.learning import Trajectory, learn_gp_phs, learn_ms_phs
from ptb_cbf_ros.paper.posterior import DriftEstimate, KnownHamiltonian, as_robot, save_model
from ptb_cbf_ros.paper.structure import (
    PortHamiltonianSystem,
    blanket,
    influence_graph,
    is_port_insulated,
    port_nodes,
)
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
