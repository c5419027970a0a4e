"""What a learned model answers, its credible bands and its file."""

from ptb_cbf_ros.posterior._archive import Archive, require, scale_arrays, write_archive
from ptb_cbf_ros.posterior._bands import BandScale, check_risk, largest_errors, pointwise_beta
from ptb_cbf_ros.posterior._basis import Basis
from ptb_cbf_ros.posterior._harmonic import (
    CONSTANT,
    FIRST_HARMONIC,
    POLYNOMIALS,
    SECOND_HARMONIC,
    HarmonicBasis,
    HarmonicPosterior,
)
from ptb_cbf_ros.posterior._npz import MOST_BYTES, read_arrays
from ptb_cbf_ros.posterior._posterior import Domain, Dynamics, Estimate, Posterior
from ptb_cbf_ros.posterior._rigid import MOMENTS, RigidBasis, RigidPosterior
from ptb_cbf_ros.posterior._robot import RobotPosterior, Source
from ptb_cbf_ros.posterior._robot_file import RIGID, ROBOT, read_robot, save_robot

__all__ = [
    "CONSTANT",
    "FIRST_HARMONIC",
    "MOMENTS",
    "MOST_BYTES",
    "POLYNOMIALS",
    "RIGID",
    "ROBOT",
    "SECOND_HARMONIC",
    "Archive",
    "BandScale",
    "Basis",
    "Domain",
    "Dynamics",
    "Estimate",
    "HarmonicBasis",
    "HarmonicPosterior",
    "Posterior",
    "RigidBasis",
    "RigidPosterior",
    "RobotPosterior",
    "Source",
    "check_risk",
    "largest_errors",
    "pointwise_beta",
    "read_arrays",
    "read_robot",
    "require",
    "save_robot",
    "scale_arrays",
    "write_archive",
]
