"""What a learned model answers, its credible bands and its file."""

from ptb_cbf_ros.posterior._archive import (
    MOST_BYTES,
    Archive,
    read_arrays,
    require,
    scale_arrays,
    write_archive,
)
from ptb_cbf_ros.posterior._bands import BandScale, check_risk, largest_errors, pointwise_beta
from ptb_cbf_ros.posterior._basis import (
    COULOMB,
    GEARED_TERMS,
    LOAD,
    OFFSET,
    PLAIN_TERMS,
    VISCOUS,
    Basis,
    by_joint,
    friction_terms,
)
from ptb_cbf_ros.posterior._dynamics import (
    Dynamics,
    Energies,
    State,
    empty_dynamics,
    empty_state,
    power_std,
    safe_inverse,
)
from ptb_cbf_ros.posterior._evaluation import bind_model
from ptb_cbf_ros.posterior._harmonic import (
    CONSTANT,
    FIRST_HARMONIC,
    POLYNOMIALS,
    SECOND_HARMONIC,
    HarmonicBasis,
    HarmonicPosterior,
)
from ptb_cbf_ros.posterior._posterior import Domain, Estimate, Posterior, Signals
from ptb_cbf_ros.posterior._rigid import GRAVITY, MOMENTS, RigidBasis, RigidPosterior
from ptb_cbf_ros.posterior._robot import RobotPosterior, Source
from ptb_cbf_ros.posterior._robot_file import GEARED, RIGID, ROBOT, read_robot, save_robot
from ptb_cbf_ros.posterior._weight_slopes import surveyed_box, weight_slopes, weight_slopes_at

__all__ = [
    "CONSTANT",
    "COULOMB",
    "FIRST_HARMONIC",
    "GEARED",
    "GEARED_TERMS",
    "GRAVITY",
    "LOAD",
    "MOMENTS",
    "MOST_BYTES",
    "OFFSET",
    "PLAIN_TERMS",
    "POLYNOMIALS",
    "RIGID",
    "ROBOT",
    "SECOND_HARMONIC",
    "VISCOUS",
    "Archive",
    "BandScale",
    "Basis",
    "Domain",
    "Dynamics",
    "Energies",
    "Estimate",
    "HarmonicBasis",
    "HarmonicPosterior",
    "Posterior",
    "RigidBasis",
    "RigidPosterior",
    "RobotPosterior",
    "Signals",
    "Source",
    "State",
    "bind_model",
    "by_joint",
    "check_risk",
    "empty_dynamics",
    "empty_state",
    "friction_terms",
    "largest_errors",
    "pointwise_beta",
    "power_std",
    "read_arrays",
    "read_robot",
    "require",
    "safe_inverse",
    "save_robot",
    "scale_arrays",
    "surveyed_box",
    "weight_slopes",
    "weight_slopes_at",
    "write_archive",
]
