"""Plans from ROS's messages, which are read by their fields' names so that no ROS is needed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.tracking._plan import Outcome, Plan, Rejection, ResultCode, Tolerance
from ptb_cbf_ros.tracking._trajectory import Waypoints


def read_trajectory(
    message: Any, joints: Sequence[str], report: Callable[[Outcome], None], epoch: float = 0.0
) -> Plan:
    """From a `JointTrajectory`. `epoch` is the time on the tracker's clock of a stamp of zero."""
    times = [_seconds(point.time_from_start) for point in message.points]
    positions = [point.positions for point in message.points]
    velocities = [point.velocities for point in message.points]
    try:
        waypoints = Waypoints.named(joints, message.joint_names, times, positions, velocities)
    except PtbCbfError as error:
        misnamed = times and sorted(message.joint_names) != sorted(joints)
        code = ResultCode.INVALID_JOINTS if misnamed else ResultCode.INVALID_GOAL
        raise Rejection(code, str(error)) from error
    stamp = _seconds(message.header.stamp)
    return Plan(waypoints, report, epoch + stamp if stamp else None)


def read_goal(
    goal: Any,
    joints: Sequence[str],
    report: Callable[[Outcome], None],
    goal_tolerance: float,
    epoch: float = 0.0,
) -> Plan:
    """From a goal of `FollowJointTrajectory`. `goal_tolerance` serves where it gives none."""
    if goal.multi_dof_trajectory.points:
        raise Rejection(
            ResultCode.INVALID_GOAL, "it moves a floating base. Plan for the arm alone."
        )
    return replace(
        read_trajectory(goal.trajectory, joints, report, epoch),
        path_tolerance=_tolerance(goal.path_tolerance, joints, math.inf),
        goal_tolerance=_tolerance(goal.goal_tolerance, joints, goal_tolerance),
        goal_time=max(_seconds(goal.goal_time_tolerance), 0.0),
    )


def _tolerance(entries: Sequence[Any], joints: Sequence[str], position: float) -> Tolerance:
    """As the message defines them, zero keeps the default and −1 lifts it."""
    tolerance = Tolerance(np.full(len(joints), position), np.full(len(joints), math.inf))
    for entry in entries:
        if entry.name not in joints:
            reason = f"it has a tolerance for {entry.name!r}. Name one of {list(joints)}."
            raise Rejection(ResultCode.INVALID_JOINTS, reason)
        for bounds, given in zip(tolerance, (entry.position, entry.velocity), strict=True):
            if not (given >= 0 or given == -1):
                reason = f"it has a tolerance of {given}. Give a positive one, 0 or -1."
                raise Rejection(ResultCode.INVALID_GOAL, reason)
            if given:
                bounds[joints.index(entry.name)] = given if given > 0 else math.inf
    return tolerance


def _seconds(time: Any) -> float:
    return float(time.sec + 1e-9 * time.nanosec)
