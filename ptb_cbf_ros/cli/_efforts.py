"""The flags that say what a log's effort is, for `learn` and `check`."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext, suppress

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, for_each_joint
from ptb_cbf_ros.kinematics import KinematicTree, Urdf
from ptb_cbf_ros.learning import Hints, in_torque_units
from ptb_cbf_ros.logs import Log


def in_torque(logs: Sequence[Log], arguments: Namespace) -> list[Log]:
    """The logs, with their efforts in Nm."""
    scale = arguments.effort_scale
    return [in_torque_units(log, scale) if scale else log for log in logs]


def read_hints(
    arguments: Namespace, joints: Sequence[str], urdf: Urdf | None, tree: KinematicTree | None
) -> Hints:
    """What the flags and the URDF say. A URDF's masses need be valid only if a flag uses them."""
    needs_masses = arguments.urdf_masses or arguments.without_gravity
    masses, effort_max = None, None
    if urdf and tree:
        with nullcontext() if needs_masses else suppress(PtbCbfError):
            masses = urdf.masses(tree)
        with suppress(PtbCbfError):
            effort_max = np.array([each.effort for each in urdf.limits(joints).values()])
    elif needs_masses:
        flag = "--urdf-masses" if arguments.urdf_masses else "--without-gravity"
        raise PtbCbfError(f"{flag} takes the masses from the robot's description. Give --urdf.")
    return Hints(
        masses=masses,
        effort_max=effort_max,
        masses_as_prior=arguments.urdf_masses,
        effort_trusted=arguments.trust_effort,
        without_gravity=arguments.without_gravity,
        behind_sensors=_behind_sensors(arguments, joints),
    )


def _behind_sensors(arguments: Namespace, joints: Sequence[str]) -> Array | None:
    given = {"--rotor-inertia": arguments.rotor_inertia, "--gear-friction": arguments.gear_friction}
    if not arguments.link_side:
        if any(given.values()):
            raise PtbCbfError(
                "--rotor-inertia and --gear-friction go with --link-side. Leave them out for a log "
                "of commands or motor torques, which shows both by itself."
            )
        return None
    if not arguments.rotor_inertia:
        raise PtbCbfError(
            "a link-side sensor does not see the rotors, which the commands must accelerate too. "
            "Give --rotor-inertia in kg m², as each motor's inertia times its gear ratio squared, "
            "or record the commanded torque instead."
        )
    drives = np.array([for_each_joint(flag, x or (0.0,), joints) for flag, x in given.items()])
    if (drives < 0).any():
        raise PtbCbfError("--rotor-inertia and --gear-friction cannot be negative. Correct them.")
    return drives
