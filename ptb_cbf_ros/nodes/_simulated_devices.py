"""The simulator node's stand-ins for a trajectory controller, a camera and a gripper."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.duration import Duration
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from ptb_cbf_ros.foundation import Array, PlannedStop, PtbCbfError
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.nodes._joint_states import stamp_of
from ptb_cbf_ros.nodes._markers import FORBIDDEN, new_marker, show_obstacle
from ptb_cbf_ros.simulation import PickJob, Rig, System, TrajectoryController, cell_obstacles

_FRAME_RATE = 50.0  # Hz


class SimulatedController:
    """A trajectory controller behind its topic.

    It matches joints by name. `on_answer` hears of each answer to the last state.
    """

    def __init__(
        self,
        node: Node,
        joints: Sequence[str],
        controller: TrajectoryController,
        on_answer: Callable[[], None],
    ) -> None:
        self._logger, self._joints, self._on_answer = node.get_logger(), joints, on_answer
        self._controller, self._now, self._last_stamp = controller, 0.0, 0.0
        node.create_subscription(JointTrajectory, "~/trajectory_commands", self._on_trajectory, 1)

    def update(self, now: float, q: Array, v: Array) -> Array:
        """The effort for the state that is about to be published with the stamp `now`."""
        self._now = now
        return self._controller.update(now, q, v)

    def _on_trajectory(self, message: JointTrajectory) -> None:
        stamp = stamp_of(message)
        try:
            self._controller.receive(stamp, self._read(message), self._now)
        except PtbCbfError as error:
            self._logger.error(f"ignoring a command: {error}", throttle_duration_sec=1.0)
        repeated, self._last_stamp = stamp == self._last_stamp, stamp
        if repeated or abs(stamp - self._now) < self._controller.period / 2:
            self._on_answer()

    def _read(self, message: JointTrajectory) -> PlannedStop:
        names, points = list(message.joint_names), message.points
        if sorted(names) != sorted(self._joints):
            raise PtbCbfError(f"its joints are {names}, and not {list(self._joints)}")
        rows = [(x.positions, x.velocities, x.effort) for x in points]
        if not rows or any(len(each) != len(names) for row in rows for each in row):
            raise PtbCbfError("it needs points with a position, velocity and effort for each joint")
        times = [1e-9 * Duration.from_msg(x.time_from_start).nanoseconds for x in points]
        ordered = np.array(rows)[:, :, [names.index(joint) for joint in self._joints]]
        return PlannedStop(np.array(times), *ordered.swapaxes(0, 1))


class Camera:
    """Reports the post and the ball of the demo's cell on `~/obstacles`, with no velocities."""

    def __init__(self, node: Node, system: System) -> None:
        if system.description is None:
            raise PtbCbfError(f"cell is set, and {system.name} is no arm. Choose the panda.")
        root = Urdf(system.description).arm(system.body.joint_names).tree.link_names[0]
        self._publisher = node.create_publisher(MarkerArray, "~/obstacles", 10)
        self._seen = []
        for name, obstacle in cell_obstacles().items():
            if name != "table":  # which is one of the filter's planes
                marker = new_marker(name, Marker.CUBE, np.zeros(3), np.ones(3), FORBIDDEN)
                marker.header.frame_id = root
                self._seen.append((marker, obstacle))
        self._frame = -1

    def look(self, time: float, stamp: Time) -> None:
        """Publish, if a frame is due. Until time starts, the first is repeated."""
        frame = math.floor(time * _FRAME_RATE)
        if frame > self._frame or time == 0:
            self._frame = frame
            for marker, obstacle in self._seen:
                marker.header.stamp = stamp
                show_obstacle(marker, obstacle, time)
            self._publisher.publish(MarkerArray(markers=[marker for marker, _ in self._seen]))


class Gripper:
    """Says what it holds on `~/held`. It gives no mass for what has one: the filter must weigh."""

    def __init__(self, node: Node, job: PickJob) -> None:
        self._job, self._publisher = job, node.create_publisher(MarkerArray, "~/held", 10)

    def operate(self, rig: Rig) -> None:
        """Open or close if it is time to, and say so. Until time starts, that is repeated."""
        if not self._job.operate(rig):
            return
        markers = [Marker(action=Marker.DELETEALL)]
        for name, held in self._job.held.items():
            marker = new_marker(
                name, Marker.CUBE, held.shape.half_size, held.shape.half_size, FORBIDDEN
            )
            marker.header.frame_id, marker.text = held.link, "" if held.mass else "0 kg"
            show_obstacle(marker, held.shape)
            markers.append(marker)
        self._publisher.publish(MarkerArray(markers=markers))
