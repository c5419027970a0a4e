"""The `tracker` node: trajectories and targets in, nominal commands out."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from ptb_cbf_ros._model_file import load_robot
from ptb_cbf_ros.foundation import LARGEST_STATE, PtbCbfError
from ptb_cbf_ros.nodes._clock import elapsed_time, stamp_epoch, stamp_time
from ptb_cbf_ros.nodes._filter_parameters import plain
from ptb_cbf_ros.nodes._joint_states import JointStateReader, publishers_of
from ptb_cbf_ros.nodes._spinning import run_node
from ptb_cbf_ros.parameters import SPECS, check_joints, check_parameter, parse_parameters
from ptb_cbf_ros.tracking import (
    PlanResult,
    Rejection,
    ResultCode,
    Tracker,
    read_joint_target,
    read_joint_targets,
    read_pose_target,
    read_pose_targets,
    read_trajectory,
)

_DEPTH = 10
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # any publisher serves it
_WATCH = 0.25  # s of wall time between looks at who publishes joint states, and whether any do

_Reader = Callable[[Any], dict[str, Any]]  # from a message to the arguments of `Tracker.pursue`


class TrackerNode(Node):
    """Takes the filter's parameters. It is silent with nothing to follow, so the filter holds."""

    finished = False

    def __init__(self) -> None:
        super().__init__("tracker", automatically_declare_parameters_from_overrides=True)
        given = {x: plain(self.get_parameter(x)) for x in SPECS if self.has_parameter(x)}
        given = {name: x for name, x in given.items() if x is not None}  # as ROS reads `[]`
        if not given.get("model"):
            raise PtbCbfError("model is not set. Give the filter's parameter file.")
        model = load_robot(check_parameter("model", given["model"]))
        unlimited = {"limits.effort_max": (LARGEST_STATE,) * len(model.joint_names)}
        parameters = parse_parameters(unlimited | given)
        listed = parameters.joints or model.joint_names
        check_joints(listed, model.joint_names, parameters)
        self._tracker = Tracker(model, parameters)
        self._reader = JointStateReader(model.joint_names, parameters.state_timeout)

        topic = "safety_filter/nominal_commands"
        self._commands = self.create_publisher(Float64MultiArray, topic, _DEPTH)
        self._command = Float64MultiArray()
        self.create_subscription(JointTrajectory, "~/joint_trajectory", self._on_plan, _DEPTH)
        frames = model.kinematics.root_frames if model.kinematics else []
        now = partial(stamp_time, self)
        readers: tuple[tuple[Any, str, _Reader], ...] = (
            (JointState, "joint_target", lambda x: read_joint_target(x, listed)),
            (PoseStamped, "pose_target", lambda x: read_pose_target(x, frames)),
            (JointTrajectory, "joint_targets", lambda x: read_joint_targets(x, listed, now())),
            (
                MultiDOFJointTrajectory,
                "pose_targets",
                lambda x: read_pose_targets(x, frames, now()),
            ),
        )
        for kind, name, read in readers:
            self.create_subscription(kind, f"~/{name}", partial(self._on_target, read), _NEWEST)
        self.create_subscription(
            DiagnosticStatus, "safety_filter/status", self._on_status, qos_profile_sensor_data
        )
        self._states = self.create_subscription(
            JointState, "joint_states", self._on_state, qos_profile_sensor_data
        )
        self.create_timer(_WATCH, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._action = None
        if find_spec("control_msgs") is None:
            self.get_logger().info(
                "control_msgs is not installed, so MoveIt's action is not offered"
            )
        else:
            from ptb_cbf_ros.nodes._action import FollowAction

            self._action = FollowAction(self, self._tracker, parameters.tracker_goal_tolerance)

    def stop(self) -> None:
        """End any goal. Once the commands are stale, the filter brakes."""
        if self._action is not None:
            self._action.close()

    def _on_plan(self, message: JointTrajectory) -> None:
        if not message.points:
            self._tracker.cancel(PlanResult(ResultCode.INVALID_GOAL, "stopped by an empty plan"))
            return
        joints, epoch = self._tracker.joint_names, stamp_epoch(self)
        try:
            plan = read_trajectory(message, joints, self._on_outcome, epoch)
            self._tracker.follow(plan, elapsed_time(self))
        except Rejection as error:
            self.get_logger().error(f"rejected a trajectory, and goes on as before: {error}")

    def _on_target(self, read: _Reader, message: Any) -> None:
        try:
            self._tracker.pursue(elapsed_time(self), **read(message))
        except PtbCbfError as error:
            words = f"refused a target, and goes on as before: {error}"
            self.get_logger().error(words, throttle_duration_sec=1.0)

    def _on_outcome(self, outcome: PlanResult) -> None:
        if outcome.code == ResultCode.PATH_TOLERANCE_VIOLATED:
            self.get_logger().warning(f"dropped the trajectory: {outcome.reason}")

    def _on_status(self, message: DiagnosticStatus) -> None:
        limit = next((entry.value for entry in message.values if entry.key == "limit"), "")
        self._tracker.hear(message.message.partition(":")[0], limit, elapsed_time(self))

    def _on_state(self, message: JointState) -> None:
        now = elapsed_time(self)
        state = self._reader.read(message, now)
        if state is None or not np.abs(state).max() < LARGEST_STATE:
            return
        effort = self._tracker.step(np.array(state[0]), np.array(state[1]), now)
        if effort is not None and np.isfinite(effort).all():
            self._command.data = effort.tolist()
            self._commands.publish(self._command)

    def _watch(self) -> None:
        self._reader.review(len(publishers_of(self, self._states.topic_name)))
        self._tracker.watch(elapsed_time(self))


def main() -> int:
    """The `tracker` executable."""
    return run_node(TrackerNode)


if __name__ == "__main__":
    raise SystemExit(main())
