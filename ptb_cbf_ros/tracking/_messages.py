"""Plans and targets from ROS's messages, read by their fields' names so that no ROS is needed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.tracking._plan import Plan, PlanResult, Rejection, ResultCode, Tolerance
from ptb_cbf_ros.tracking._trajectory import Waypoints


def read_trajectory(
    message: Any, joints: Sequence[str], report: Callable[[PlanResult], None], epoch: float = 0.0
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
    report: Callable[[PlanResult], None],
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


def read_joint_target(message: Any, joints: Sequence[str]) -> dict[str, Any]:
    """From a `JointState`, the arguments of `Tracker.pursue`. Other joints are passed over."""
    return {"joints": _by_name(message.name, message.position, joints)}


def read_joint_targets(message: Any, joints: Sequence[str], now: float) -> dict[str, Any]:
    """The same from a `JointTrajectory`. `now` is on the clock of its stamp."""
    points, times = _still_due(message, now)
    postures = [_by_name(message.joint_names, point.positions, joints) for point in points]
    return {"joints": postures, "period": times}


def read_pose_target(message: Any, frames: Sequence[str]) -> dict[str, Any]:
    """The same from a `PoseStamped` in one of the root's frames."""
    _check_frame(message, frames)
    position, orientation = _pose(message.pose.position, message.pose.orientation)
    return {"position": position, "orientation": orientation if any(orientation) else None}


def read_pose_targets(message: Any, frames: Sequence[str], now: float) -> dict[str, Any]:
    """The same from a `MultiDOFJointTrajectory`, with one transform in each point."""
    _check_frame(message, frames)
    points, times = _still_due(message, now)
    if any(len(point.transforms) != 1 for point in points):
        raise PtbCbfError("a point has several transforms, or none. Give each the one pose.")
    poses = [_pose(x.transforms[0].translation, x.transforms[0].rotation) for x in points]
    positions, orientations = zip(*poses, strict=True)
    turned = orientations if np.any(orientations) else None
    return {"position": positions, "orientation": turned, "period": times}


def _still_due(message: Any, now: float) -> tuple[Sequence[Any], Sequence[float]]:
    """A policy takes time to think, so the first points of a stamped chunk may have passed."""
    stamp = _seconds(message.header.stamp)
    times = [_seconds(x.time_from_start) + (stamp - now if stamp else 0.0) for x in message.points]
    if not times or times[-1] < 0:
        raise PtbCbfError("it has no point that is still due. Stamp it with zero, which means now.")
    first = next(place for place, time in enumerate(times) if time >= 0)
    return message.points[first:], times[first:]


def _by_name(names: Sequence[str], values: Sequence[float], joints: Sequence[str]) -> list[float]:
    """With no names, the values are in the order of `joints`."""
    names = list(names) or list(joints)
    if len(values) != len(names) or any(names.count(joint) != 1 for joint in joints):
        raise PtbCbfError(
            f"it has {len(values)} positions for {names!s:.200}. "
            f"Give one for each of {list(joints)}."
        )
    return [values[names.index(joint)] for joint in joints]


def _check_frame(message: Any, frames: Sequence[str]) -> None:
    if frames and (frame := message.header.frame_id.removeprefix("/")) not in ("", *frames):
        raise PtbCbfError(f"it is in the frame {frame!r:.80}. Give it in {frames[0]!r}.")


def _pose(place: Any, turn: Any) -> tuple[list[float], list[float]]:
    return [place.x, place.y, place.z], [turn.x, turn.y, turn.z, turn.w]
