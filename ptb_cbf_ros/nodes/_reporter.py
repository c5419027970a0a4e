"""Telling people what each tick did: its status, its barriers, and a log line for a fault."""

import time
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import WrenchStamped
from rclpy.lifecycle import LifecycleNode
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ptb_cbf_ros.foundation import FilterResult, Status
from ptb_cbf_ros.nodes._clock import stamp_time
from ptb_cbf_ros.nodes._diagnostics import Diagnostics
from ptb_cbf_ros.parameters import Parameters

_LEVELS = {
    Status.PASSED: DiagnosticStatus.OK,
    Status.FILTERED: DiagnosticStatus.OK,
    Status.OUTSIDE: DiagnosticStatus.WARN,
    Status.STALE_COMMAND: DiagnosticStatus.WARN,
    Status.STALE_OBSTACLES: DiagnosticStatus.WARN,
    Status.OUT_OF_DOMAIN: DiagnosticStatus.WARN,
    Status.MODEL_MISMATCH: DiagnosticStatus.WARN,
}  # any other is an error
_THROTTLE = 1.0  # s of wall time between two log lines of one status
_SAME_INTERVENTION = 10.0  # s of wall time within which a limit that acts again is not logged again
_DEPTH = 10
_KEYS = ("limit", "correction", "guarantee", "findings", "stamp")


class Reporter:
    """Publishes each tick's result. Its messages are made once, since that takes long."""

    def __init__(self, node: LifecycleNode, diagnostics: Diagnostics) -> None:
        self._logger, self._diagnostics = node.get_logger(), diagnostics
        self._statuses = node.create_lifecycle_publisher(DiagnosticStatus, "~/status", _DEPTH)
        self._barriers = node.create_lifecycle_publisher(Float64MultiArray, "~/barriers", _DEPTH)
        self._loads = node.create_lifecycle_publisher(Float64MultiArray, "~/load", _DEPTH)
        self._forces = node.create_lifecycle_publisher(WrenchStamped, "~/force", _DEPTH)
        self._named_barriers = node.create_lifecycle_publisher(
            JointState, "~/named_barriers", _DEPTH
        )
        self._named_loads = node.create_lifecycle_publisher(JointState, "~/joint_load", _DEPTH)
        self._named_barriers_message, self._named_load_message = JointState(), JointState()
        self._force_message, self._node = WrenchStamped(), node
        self._status = DiagnosticStatus(
            name=f"{node.get_name()}: filter",
            hardware_id=node.get_fully_qualified_name(),
            values=[KeyValue(key=key) for key in _KEYS],
        )
        self._barriers_message = Float64MultiArray()
        self._load_message = Float64MultiArray()
        self._guarantee = "0"
        self._quiet_until = dict.fromkeys(Status, 0.0)
        self._acting_until: dict[str, float] = {}
        self.begin()

    def begin(self) -> None:
        """Note that the node is activated."""
        self._awaits_commands, self._idle_reason = True, ""

    def label(self, barriers: Sequence[str], joints: Sequence[str], root: str) -> None:
        """Name the entries of `~/barriers` and of `~/load`, and the frame of `~/force`."""
        self._force_message.header.frame_id = root
        self._named_barriers_message.name, self._named_load_message.name = [*barriers], [*joints]
        for message, names in ((self._barriers_message, barriers), (self._load_message, joints)):
            message.layout.dim = [
                MultiArrayDimension(label=",".join(names), size=len(names), stride=len(names))
            ]

    def promise(self, parameters: Parameters) -> None:
        """Take the budgets, which say with what probability the limits hold."""
        self._guarantee = f"{1 - parameters.eta_dr - parameters.eta_ptb:.6g}"

    def report(self, result: FilterResult, correction: float) -> None:
        """Publish one tick's status, barriers, load and force."""
        self.announce(result.status, result.detail, result.limit, correction, result.findings)
        if self._barriers.get_subscription_count():
            self._barriers_message.data = result.barriers.tolist()
            self._barriers.publish(self._barriers_message)
        if self._loads.get_subscription_count():
            self._load_message.data = result.load.tolist()
            self._loads.publish(self._load_message)
        if self._forces.get_subscription_count():
            message, force = self._force_message, self._force_message.wrench.force
            force.x, force.y, force.z = result.force.tolist()
            self._publish_stamped(self._forces, message)
        if self._named_barriers.get_subscription_count():
            self._named_barriers_message.position = result.barriers.tolist()
            self._publish_stamped(self._named_barriers, self._named_barriers_message)
        if self._named_loads.get_subscription_count():
            self._named_load_message.effort = result.load.tolist()
            self._publish_stamped(self._named_loads, self._named_load_message)
        if result.limit and correction:
            self._log_intervention(result.limit, correction)

    def announce(
        self,
        kind: Status,
        detail: str,
        limit: str = "",
        correction: float = 0.0,
        findings: Sequence[Status] = (),
    ) -> None:
        """Publish a status."""
        name, level = kind.name, _LEVELS.get(kind, DiagnosticStatus.ERROR)
        for other in findings[1:]:
            level = max(level, _LEVELS.get(other, DiagnosticStatus.ERROR))
        message = f"{name}: {detail}" if detail else name
        if self._statuses.get_subscription_count():
            self._status.level, self._status.message = level, message
            guarantee = self._guarantee if level == DiagnosticStatus.OK else "0"
            found = ",".join(each.name for each in findings) if len(findings) > 1 else name
            stamp = f"{stamp_time(self._node):.6f}"
            texts = limit, f"{correction:.4g}", guarantee, found, stamp
            for entry, text in zip(self._status.values, texts, strict=True):
                entry.value = text
            self._statuses.publish(self._status)
        self._diagnostics.count_status(name, level, message)
        if level != DiagnosticStatus.OK:
            self._log(kind, message)

    def note_command(self) -> None:
        """Note a nominal command."""
        self._awaits_commands, self._idle_reason = False, ""

    def _publish_stamped(self, publisher: Any, message: Any) -> None:
        message.header.stamp = self._node.get_clock().now().to_msg()
        publisher.publish(message)

    def _log_intervention(self, limit: str, correction: float) -> None:
        """A limit that goes on acting, or soon acts again, is logged once."""
        now = time.monotonic()
        if now > self._acting_until.get(limit, 0.0):
            if now < self._quiet_until[Status.FILTERED]:
                return
            self._quiet_until[Status.FILTERED] = now + _THROTTLE
            self._acting_until = {name: x for name, x in self._acting_until.items() if x > now}
            self._logger.info(f"{limit} acts, and changes a torque by {correction:.3g}")
        self._acting_until[limit] = now + _SAME_INTERVENTION

    def _log(self, kind: Status, message: str) -> None:
        """A fault is logged for as long as it lasts, and the lack of commands only once."""
        is_idle = kind is Status.STALE_COMMAND
        if (is_idle and message == self._idle_reason) or time.monotonic() < self._quiet_until[kind]:
            return
        if is_idle:
            self._idle_reason = message
        if is_idle and self._awaits_commands:
            self._logger.info("waiting for the first nominal command")
        else:
            self._quiet_until[kind] = time.monotonic() + _THROTTLE
            self._logger.warning(message)
