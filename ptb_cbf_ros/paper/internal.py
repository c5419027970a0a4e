"""What the rest of this project needs of `paper`. It is not public, and may change."""

from ptb_cbf_ros.paper._bayesian_barrier import Bands
from ptb_cbf_ros.paper._bayesian_cbf import class_k
from ptb_cbf_ros.paper._half_spaces import solve_one_input
from ptb_cbf_ros.paper._hamiltonian import StorageMap
from ptb_cbf_ros.paper._hamiltonian_file import HAMILTONIAN, read_hamiltonian
from ptb_cbf_ros.paper._learned import LearnedHamiltonian
from ptb_cbf_ros.paper._multistep import NODE_WEIGHTS, NODES, ObservedSteps
from ptb_cbf_ros.paper._ptb_cbf import PtbConditions

__all__ = [
    "HAMILTONIAN",
    "NODES",
    "NODE_WEIGHTS",
    "Bands",
    "LearnedHamiltonian",
    "ObservedSteps",
    "PtbConditions",
    "StorageMap",
    "class_k",
    "read_hamiltonian",
    "solve_one_input",
]
