"""The influence graph and its node sets. Nodes are the compartments' names, in the order of x.

An entry counts as not identically zero if it is non-zero at any of the system's probe states.
"""

from collections.abc import Collection

import numpy as np

from ptb_cbf_ros.foundation import Mask
from ptb_cbf_ros.paper._system import PortHamiltonianSystem, coordinates, probe_states


def influence_graph(system: PortHamiltonianSystem) -> dict[str, tuple[str, ...]]:
    """Each compartment's neighbours: the others that J − R couples it to."""
    coupled = np.asarray(system.drift_matrix(probe_states(system)).any(axis=0))
    coupled = coupled | coupled.T
    rows = {name: coordinates(system, name) for name in system.compartments}
    return {name: holders(system, coupled[own].any(axis=0) & ~own) for name, own in rows.items()}


def port_nodes(system: PortHamiltonianSystem) -> tuple[str, ...]:
    """P: the compartments that an input acts on."""
    return holders(system, np.asarray(system.input_map(probe_states(system)).any(axis=(0, 2))))


def blanket(system: PortHamiltonianSystem, barrier_nodes: Collection[str]) -> tuple[str, ...]:
    """∂B, the barrier-insulating blanket: the neighbours of B that are not in it."""
    inside = np.zeros(system.state_size, dtype=bool)
    for name in barrier_nodes:
        inside |= coordinates(system, name)
    nodes = set(holders(system, inside))
    graph = influence_graph(system)
    return tuple(name for name in graph if name not in nodes and nodes & set(graph[name]))


def is_port_insulated(system: PortHamiltonianSystem, barrier_nodes: Collection[str]) -> bool:
    """Whether ∂B ⊆ P: every compartment of the blanket has an input."""
    return set(blanket(system, barrier_nodes)) <= set(port_nodes(system))


def is_locally_dependent(system: PortHamiltonianSystem) -> bool:
    """Whether each block Aᵢⱼ depends on xᵢ and xⱼ alone, and each Gᵢ on xᵢ alone."""
    states = probe_states(system)
    drift, inputs = system.drift_matrix(states), system.input_map(states)
    for name in system.compartments:
        others = ~coordinates(system, name)
        moved = np.where(others, states, states[::-1])
        blocks = np.outer(others, others)
        for before, after in (
            (drift[:, blocks], system.drift_matrix(moved)[:, blocks]),
            (inputs[:, others], system.input_map(moved)[:, others]),
        ):
            if not np.allclose(before, after, rtol=1e-9, atol=0.0):
                return False
    return True


def holders(system: PortHamiltonianSystem, states: Mask) -> tuple[str, ...]:
    """The compartments that hold any of these states, (n,)."""
    return tuple(name for name in system.compartments if states[coordinates(system, name)].any())
