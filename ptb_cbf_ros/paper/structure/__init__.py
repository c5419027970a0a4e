"""What is known of a port-Hamiltonian system before any data: J, R, G and their graph."""

from ptb_cbf_ros.paper.structure._function import StateFunction
from ptb_cbf_ros.paper.structure._graph import (
    blanket,
    holders,
    influence_graph,
    is_locally_dependent,
    is_port_insulated,
    port_nodes,
)
from ptb_cbf_ros.paper.structure._system import TOTAL, PortHamiltonianSystem

__all__ = [
    "TOTAL",
    "PortHamiltonianSystem",
    "StateFunction",
    "blanket",
    "holders",
    "influence_graph",
    "is_locally_dependent",
    "is_port_insulated",
    "port_nodes",
]
