"""The tracker's `FollowJointTrajectory` action, which is what MoveIt calls."""

import time
from collections.abc import Callable
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.task import Future

from ptb_cbf_ros.nodes._clock import elapsed_time, stamp_epoch
from ptb_cbf_ros.tracking import PlanResult, Rejection, ResultCode, Tracker, read_goal

_PERIOD = 0.02  # s of wall time between feedback messages; the lean executor serves us as often
_GOODBYE = 0.3  # s for a last result to go out


class FollowAction:
    """Every goal is accepted, since a rejection could not say what is wrong with it."""

    def __init__(self, node: Node, tracker: Tracker, goal_tolerance: float) -> None:
        self._node, self._tracker, self._goal_tolerance = node, tracker, goal_tolerance
        self._running: Any = None  # the handle of the goal that the tracker follows
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        node.create_timer(_PERIOD, self._attend, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def close(self) -> None:
        """Abort a running goal and send its result, for which MoveIt would wait for ever."""
        if self._running is not None:
            self._tracker.drop("the tracker was stopped")
            end = time.monotonic() + _GOODBYE
            while time.monotonic() < end:
                self._node.executor.spin_once(timeout_sec=_PERIOD)

    async def _execute(self, handle: Any) -> Any:
        ended = Future(executor=self._node.executor)
        self._start(handle, ended.set_result)
        code, reason = await ended
        if handle.is_cancel_requested:
            handle.canceled()
        elif code == ResultCode.SUCCESSFUL:
            handle.succeed()
        else:
            self._node.get_logger().warning(f"aborted a goal: {reason}")
            handle.abort()
        return FollowJointTrajectory.Result(error_code=int(code), error_string=reason)

    def _start(self, handle: Any, report: Callable[[PlanResult], None]) -> None:
        def release(outcome: PlanResult) -> None:
            self._running = None
            report(outcome)

        joints, epoch = self._tracker.joint_names, stamp_epoch(self._node)
        try:
            plan = read_goal(handle.request, joints, release, self._goal_tolerance, epoch)
            self._tracker.follow(plan, elapsed_time(self._node))
            self._running = handle
        except Rejection as rejection:
            report(rejection.outcome)

    def _attend(self) -> None:
        handle, tracker = self._running, self._tracker
        if handle is not None and handle.is_cancel_requested:
            tracker.cancel()
        elif handle is not None and tracker.is_following:
            handle.publish_feedback(self._feedback(list(handle.request.trajectory.joint_names)))

    def _feedback(self, names: list[str]) -> Any:
        feedback = FollowJointTrajectory.Feedback(joint_names=names)
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        order = [self._tracker.joint_names.index(name) for name in names]
        elapsed, desired, actual = self._tracker.feedback()
        for point, (positions, velocities) in (
            (feedback.desired, desired),
            (feedback.actual, actual),
            (feedback.error, desired - actual),
        ):
            point.positions, point.velocities = (
                positions[order].tolist(),
                velocities[order].tolist(),
            )
            point.time_from_start = Duration(seconds=max(elapsed, 0.0)).to_msg()
        return feedback
