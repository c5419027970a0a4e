"""What `learn` and `check` make of a log first: its efforts by the flags, and each joint's turn."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext, suppress

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, for_each_joint
from ptb_cbf_ros.kinematics import KinematicTree, Urdf
from ptb_cbf_ros.learning import Hints, in_torque_units
from ptb_cbf_ros.logs import Log, folded_into_ranges, into_ranges, onto_one_turn
from ptb_cbf_ros.posterior import Posterior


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


def turned_for_learning(logs: Sequence[Log], urdf: Urdf | None) -> list[Log]:
    """All on one turn, which lies within the URDF's limits where it has any."""
    limits = {}
    with suppress(PtbCbfError):  # a misspelt limit stops `init`, but need not stop learning
        limits = urdf.limits(logs[0].joint_names) if urdf else {}
    ranges = {name: (x.lower, x.upper) for name, x in limits.items() if not x.sliding}
    logs = onto_one_turn(logs, [name for name, x in limits.items() if x.continuous])
    return [into_ranges(log, ranges) for log in logs]


def turned_for_checking(log: Log, model: Posterior) -> Log:
    """On the turn where the model was learned."""
    tree, domain = model.kinematics, model.domain
    ranges = {
        joint: (float(domain.position_min[index]), float(domain.position_max[index]))
        for index, joint in enumerate(model.joint_names)
        if tree is None or not tree.sliding[index]
    }
    (log,) = onto_one_turn([log], model.continuous_joints)
    log = into_ranges(log, ranges)
    return folded_into_ranges(log, {x: ranges[x] for x in log.continuous_joints if x in ranges})
