"""The `tracker` node: joint trajectories in, nominal commands out."""

from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ptb_cbf_ros.foundation import LARGEST_STATE, PtbCbfError
from ptb_cbf_ros.models import load_robot
from ptb_cbf_ros.nodes._clock import elapsed_time
from ptb_cbf_ros.nodes._filter_parameters import plain
from ptb_cbf_ros.nodes._joint_states import JointStateReader
from ptb_cbf_ros.nodes._process import run_node
from ptb_cbf_ros.parameters import Limits, check_joints, check_parameter, default_of
from ptb_cbf_ros.tracking import ComputedTorque, Trajectory, Waypoints

_DEPTH = 10


class TrackerNode(Node):
    """Takes the filter's parameters. It is silent with no trajectory, so the filter holds."""

    finished = False

    def __init__(self) -> None:
        super().__init__("tracker", automatically_declare_parameters_from_overrides=True)
        if not self._parameter("model"):
            raise PtbCbfError("model is not set. Give the filter's parameter file.")
        model = load_robot(self._parameter("model"))
        self._joints, listed = model.joint_names, self._parameter("joints") or model.joint_names
        limits = Limits(self._parameter("limits.effort_max") or (LARGEST_STATE,) * len(listed))
        check_joints(listed, model.joint_names, limits)
        self._listed = [model.joint_names.index(joint) for joint in listed]
        self._controller = ComputedTorque(
            model,
            self._parameter("tracker_bandwidth"),
            np.array(limits.effort_max)[np.argsort(self._listed)],
            self._parameter("driver_compensates_gravity"),
        )
        self._reader = JointStateReader(model.joint_names)
        self._pending: tuple[Waypoints, float] | None = None  # and its stamp
        self._trajectory: Trajectory | None = None
        self._origin = self._now = 0.0  # when the trajectory's time is zero, and the last state's

        topic = "safety_filter/nominal_commands"
        self._commands = self.create_publisher(Float64MultiArray, topic, _DEPTH)
        self.create_subscription(JointTrajectory, "~/joint_trajectory", self._on_plan, _DEPTH)
        self.create_subscription(
            JointState, "joint_states", self._on_state, qos_profile_sensor_data
        )

    def stop(self) -> None:
        """Nothing: once the commands are stale, the filter brakes."""

    def _parameter(self, name: str) -> Any:
        if not self.has_parameter(name):
            return default_of(name)
        return check_parameter(name, plain(self.get_parameter(name)))

    def _on_plan(self, message: JointTrajectory) -> None:
        times = [_seconds(point.time_from_start) for point in message.points]
        positions = [point.positions for point in message.points]
        velocities = [point.velocities for point in message.points]
        try:
            points = Waypoints.named(
                self._joints, message.joint_names, times, positions, velocities
            )
            self._pending = points, _seconds(message.header.stamp)
        except PtbCbfError as error:
            self._refuse(error)

    def _on_state(self, message: JointState) -> None:
        state = self._reader.read(message)
        if state is None or not np.abs(state).max() < LARGEST_STATE:
            return
        (q, v), before, self._now = np.array(state), self._now, elapsed_time(self)
        if self._now < before and self._trajectory is not None:
            self._trajectory = None
            self.get_logger().warning("dropped the trajectory, since the clock jumped back")
        if self._pending is not None:
            (waypoints, stamp), self._pending = self._pending, None
            age = self.get_clock().now().nanoseconds * 1e-9 - stamp if stamp else 0.0
            try:
                self._trajectory, self._origin = Trajectory(waypoints, age, q, v), self._now - age
            except PtbCbfError as error:
                self._refuse(error)
        if self._trajectory is not None:
            effort = self._controller(self._trajectory, self._now - self._origin, q, v)
            if np.isfinite(effort).all():
                self._commands.publish(Float64MultiArray(data=effort[self._listed].tolist()))

    def _refuse(self, error: PtbCbfError) -> None:
        self.get_logger().error(f"rejected a trajectory, and goes on as before: {error}")


def _seconds(time: Any) -> float:
    return float(time.sec + 1e-9 * time.nanosec)


def main() -> int:
    """The `tracker` executable."""
    return run_node(TrackerNode)


if __name__ == "__main__":
    raise SystemExit(main())
