"""Refusing logs that cannot teach a robot's energy, with advice on what to record."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.learning._windows import Windows

MOST_JOINTS = 3  # the basis grows fivefold with each joint
_LEAST_WINDOWS = 30  # about 3 s
_LEAST_TRAVEL = 0.03  # rad or m
# A velocity may differ from its position's rate by this factor, and then by this share of its RMS.
_RATE_FACTOR, _RATE_SCATTER = 1.05, 0.25


def screen(runs: Sequence[Windows], described: bool = False) -> None:
    """Raise unless the runs, taken together, show every joint being driven through a range.

    A robot that a URDF has `described` may have any number of joints.
    """
    names = runs[0].log.joint_names
    source = ", ".join(run.log.source for run in runs)
    if len(names) > MOST_JOINTS and not described:
        raise PtbCbfError(
            f"{source}: has {len(names)} joints, and at most {MOST_JOINTS} can be learned "
            "from a log alone. Give the robot's kinematics with --urdf FILE, or hold the others "
            "still while recording and choose with --joints."
        )
    for run in runs:
        if run.log.joint_names != names:
            raise PtbCbfError(
                f"{run.log.source}: has the joints {list(run.log.joint_names)}, but "
                f"{runs[0].log.source} has {list(names)}. Give runs of one robot."
            )
        screen_run(run)
    screen_length(runs, source)
    travel = np.max([np.ptp(run.log.position, axis=0) for run in runs], axis=0)
    efforts = np.concatenate([run.effort for run in runs])
    for name, distance, effort in zip(names, travel, efforts.T, strict=True):
        if distance < _LEAST_TRAVEL:
            raise PtbCbfError(
                f"{source}: joint {name!r} moves only {distance:.2g} (rad or m), too little to "
                "learn its inertia. Record it moving through its working range, or leave it "
                "out with --joints."
            )
        if np.ptp(effort) <= 1e-9 * np.abs(effort).max():
            raise PtbCbfError(
                f"{source}: the effort of joint {name!r} never changes. "
                "Log the torque that its motor applies while it is driven."
            )


def screen_length(runs: Sequence[Windows], source: str) -> None:
    """Raise unless there are enough windows to learn from."""
    if sum(map(len, runs)) < _LEAST_WINDOWS:
        raise PtbCbfError(
            f"{source}: holds too little unbroken motion to learn from. "
            "Record about a minute, at 100 Hz or more."
        )


def screen_run(run: Windows) -> None:
    """Raise unless the run has a window, and its velocities are its positions' rates."""
    log = run.log
    if not len(run):
        raise PtbCbfError(
            f"{log.source}: has no unbroken stretch of motion long enough to use. "
            "Record about a minute at 100 Hz or more, with time in seconds."
        )
    rates, velocities = run.mean_rate(log.position), run.mean(log.velocity)
    for joint, name in enumerate(log.joint_names):
        if np.ptp(log.position[:, joint]) < _LEAST_TRAVEL:
            continue
        rate, velocity = rates[:, joint], velocities[:, joint]
        ratio = float(rate @ velocity) / max(float(rate @ rate), 1e-30)
        if not 1 / _RATE_FACTOR < ratio < _RATE_FACTOR:
            raise PtbCbfError(
                f"{log.source}: the velocity of joint {name!r} is {ratio:.3g} times the rate of "
                "change of its position. Check the columns' order, that the units are s, "
                "rad and rad/s (or m and m/s), and that it is not filtered heavily."
            )
        scatter = float(np.linalg.norm(velocity - rate) / np.linalg.norm(rate))
        if scatter > _RATE_SCATTER:
            raise PtbCbfError(
                f"{log.source}: the velocity of joint {name!r} differs by {scatter:.0%} from the "
                "rate of change of its position. Log the measured velocity of that joint, with "
                "no offset or delay."
            )
