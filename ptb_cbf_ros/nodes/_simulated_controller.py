"""The simulator's trajectory controller, behind its topic."""

from collections.abc import Callable, Sequence

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from ptb_cbf_ros.foundation import Array, PlannedStop, PtbCbfError
from ptb_cbf_ros.nodes._joint_states import stamp_of
from ptb_cbf_ros.simulation import TrajectoryController


class SimulatedController:
    """It matches joints by name. `on_answer` hears of each answer to the last state."""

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
