"""Writing a learned model of either family to its file."""

import os
from pathlib import Path

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.paper.posterior._hamiltonian import HamiltonianPosterior
from ptb_cbf_ros.paper.posterior._hamiltonian_file import HAMILTONIAN, hamiltonian_arrays
from ptb_cbf_ros.paper.posterior._learned import LearnedHamiltonian
from ptb_cbf_ros.paper.posterior._mechanical import MechanicalPosterior
from ptb_cbf_ros.posterior import Posterior, RobotPosterior, save_robot, write_archive


def save_model(model: Posterior | HamiltonianPosterior, path: str | os.PathLike[str]) -> None:
    """Write a learned model, atomically."""
    if isinstance(model, RobotPosterior):
        save_robot(model, Path(path))
    elif isinstance(model, (LearnedHamiltonian, MechanicalPosterior)):
        write_archive(Path(path), HAMILTONIAN, hamiltonian_arrays(model))
    else:
        raise PtbCbfError(f"a {type(model).__name__} cannot be saved. Give a learned model.")
