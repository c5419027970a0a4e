"""A Gaussian process over any system's Hamiltonian, and its model file."""

from ptb_cbf_ros.paper.posterior._draws import ErrorDraws
from ptb_cbf_ros.paper.posterior._gaussian_process import GaussianProcess
from ptb_cbf_ros.paper.posterior._hamiltonian import (
    STEP,
    DriftEstimate,
    HamiltonianPosterior,
    Prediction,
    StorageMap,
)
from ptb_cbf_ros.paper.posterior._hamiltonian_file import HAMILTONIAN, read_hamiltonian
from ptb_cbf_ros.paper.posterior._kernel import Kernel
from ptb_cbf_ros.paper.posterior._known import KnownHamiltonian
from ptb_cbf_ros.paper.posterior._learned import LearnedHamiltonian
from ptb_cbf_ros.paper.posterior._mechanical import as_robot
from ptb_cbf_ros.paper.posterior._saving import save_model

__all__ = [
    "HAMILTONIAN",
    "STEP",
    "DriftEstimate",
    "ErrorDraws",
    "GaussianProcess",
    "HamiltonianPosterior",
    "Kernel",
    "KnownHamiltonian",
    "LearnedHamiltonian",
    "Prediction",
    "StorageMap",
    "as_robot",
    "read_hamiltonian",
    "save_model",
]
