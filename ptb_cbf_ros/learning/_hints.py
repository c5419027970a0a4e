"""What the user and the URDF say of a robot and of its logs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, for_each_joint
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.posterior import COULOMB, Basis

# The standard deviations of a datasheet's rotor inertia and gear friction, as shares of them.
_DATASHEET_DOUBT = np.array([[0.03], [0.2]])


@dataclass(frozen=True, eq=False)
class Hints:
    """By default the effort is the motors' whole torque, and nothing else is known."""

    masses: Array | None = None  # (n, 10): the URDF's, which may be wrong
    effort_max: Array | None = None  # (n,): the URDF's, infinite where it has none
    masses_as_prior: bool = False  # else they serve only to notice an effort that is no torque
    effort_trusted: bool = False  # the user vouches for it, whatever the URDF says
    without_gravity: bool = False  # the driver adds the arm's weight to the logged effort
    # (2, n): the rotor inertia and dry friction that lie behind link-side torque sensors
    behind_sensors: Array | None = None


def in_torque_units(log: Log, scale: Sequence[float]) -> Log:
    """The log with its efforts times each joint's scale, such as its Nm per ampere."""
    factors = for_each_joint("--effort-scale", scale, log.joint_names)
    if not factors.all():
        raise PtbCbfError("--effort-scale holds a zero. Give each joint's Nm per unit of effort.")
    return replace(log, effort=factors * log.effort)


def drive_weights(basis: Basis, behind_sensors: Array) -> tuple[Array, Array]:
    """What the rotors and gears add to the weights' mean, and to their covariance."""
    places = np.array([basis.rotors, basis.friction_places[COULOMB]])
    mean, std = np.zeros((2, basis.size))
    mean[places], std[places] = behind_sensors, _DATASHEET_DOUBT * behind_sensors
    return mean, np.diag(std**2)
