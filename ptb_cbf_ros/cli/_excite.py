"""`ptb-cbf excite`: a motion to record, for the user's own arm."""

import sys
from argparse import Namespace
from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros._excitation import (
    MOST_EFFORT,
    Envelope,
    Sines,
    exciting_motion,
    motion_states,
    within_efforts,
)
from ptb_cbf_ros.foundation import Array, PtbCbfError, check_output, for_each_joint, table
from ptb_cbf_ros.kinematics import JointLimits, KinematicTree, Urdf

SPEED_SHARE = 0.5  # of the URDF's speed limits, by default
ACCELERATION = 4.0  # rad/s² or m/s², by default: about a third of what arms are rated for
_SHORTEST, _LONGEST = 10.0, 600.0  # s
# s between two points. A minute of seven joints then stays under the 128 KiB that Linux allows for
# one argument, which is how `ros2 topic pub` takes a message.
_SPACING = 0.1
_LEAST_RANGE = 0.05  # rad or m; `learn` refuses a joint that hardly moves


def excite(arguments: Namespace) -> int:
    """Write a motion that shows an arm's inertia, within its limits and a range."""
    check_output(arguments.output, [arguments.robot])
    if not _SHORTEST <= (duration := arguments.duration) <= _LONGEST:
        raise PtbCbfError(f"--duration is {duration}. Give from {_SHORTEST:g} to {_LONGEST:g} s.")
    if arguments.seed < 0:
        raise PtbCbfError(f"--seed is {arguments.seed}. Give a number that is not negative.")
    urdf = Urdf(arguments.robot, dict(arguments.xacro_args))
    if len(set(arguments.joints)) < len(arguments.joints):
        raise PtbCbfError("--joints names a joint twice. Name each once.")
    arm = urdf.arm(arguments.joints or urdf.joint_names, chosen=bool(arguments.joints))
    joints, limits = arm.joint_names, list(urdf.limits(arm.joint_names).values())
    envelope = _envelope(arguments, joints, limits)
    motion = exciting_motion(arm.tree, envelope, duration, arguments.seed)
    motion, efforts = _within_efforts(motion, urdf, arm.tree, limits, duration)
    motion.write(arguments.output, joints, duration, envelope.approach, _SPACING)

    q, v, acceleration = motion_states(motion, duration)
    columns = [
        ("joint", *joints),
        ("positions", *(f"{x.min():.3g} to {x.max():.3g}" for x in q.T)),
        ("top speed", *(f"{x:.3g}" for x in np.abs(v).max(axis=0))),
        ("top acceleration", *(f"{x:.3g}" for x in np.abs(acceleration).max(axis=0))),
        ("of its torque limit", *efforts),
    ]
    print(table(list(zip(*columns, strict=True))))
    print(
        f"Wrote {arguments.output}: {envelope.approach:g} s to reach its start, then "
        f"{duration:g} s of motion.\nIt knows of no obstacles, nor of the arm's own shape: "
        "every posture in the range must be free."
    )
    return 0


def _envelope(
    arguments: Namespace, joints: Sequence[str], limits: Sequence[JointLimits]
) -> Envelope:
    low = np.maximum(for_each_joint("--min", arguments.min, joints), [x.lower for x in limits])
    high = np.minimum(for_each_joint("--max", arguments.max, joints), [x.upper for x in limits])
    speed = np.array([x.velocity for x in limits])
    if arguments.speed:
        speed = np.minimum(speed, for_each_joint("--speed", arguments.speed, joints))
    else:
        speed = SPEED_SHARE * speed
    acceleration = for_each_joint("--acceleration", arguments.acceleration, joints)
    for joint, stated, span, fastest in zip(joints, limits, high - low, speed, strict=True):
        if span < _LEAST_RANGE:
            raise PtbCbfError(
                f"--min and --max leave joint {joint!r} no room to move within its limits of "
                f"{stated.lower:.3g} to {stated.upper:.3g}. Give a wider range, in rad or m."
            )
        if np.isinf(fastest):
            raise PtbCbfError(
                f"{arguments.robot}: joint {joint!r} has no speed limit. Give --speed."
            )
    if (speed <= 0).any() or (acceleration <= 0).any():
        raise PtbCbfError("--speed and --acceleration must be above zero. Correct them.")
    return Envelope(low, high, speed, acceleration)


def _within_efforts(
    motion: Sines, urdf: Urdf, tree: KinematicTree, limits: Sequence[JointLimits], duration: float
) -> tuple[Sines, list[str]]:
    """The motion at a pace that the motors can follow, and what it takes of each, in words."""
    effort_max: Array = np.array([x.effort for x in limits])
    try:
        motion, shares = within_efforts(motion, tree, urdf.masses(tree), effort_max, duration)
    except PtbCbfError as error:
        print(f"warning: the torques are not checked, since {error}", file=sys.stderr)
        return motion, ["unknown"] * len(limits)
    if shares.max() > MOST_EFFORT:
        print(
            f"warning: by the URDF's masses this takes {shares.max():.0%} of a torque limit, and a "
            "slower pace would not help. Check its figures, or give a range with less reach.",
            file=sys.stderr,
        )
    return motion, [f"{share:.0%}" if share else "unknown" for share in shares]
