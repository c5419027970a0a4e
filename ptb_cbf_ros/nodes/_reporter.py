"""Telling people what the filter does: its status, barriers, diagnostics and log lines."""

from collections import Counter
from collections.abc import Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ptb_cbf_ros.filtering._result import FilterResult, Status

_LEVELS = {
    Status.PASSED: DiagnosticStatus.OK,
    Status.FILTERED: DiagnosticStatus.OK,
    Status.OUTSIDE: DiagnosticStatus.WARN,
    Status.STALE_COMMAND: DiagnosticStatus.WARN,
    Status.OUT_OF_DOMAIN: DiagnosticStatus.WARN,
    Status.MODEL_MISMATCH: DiagnosticStatus.WARN,
}  # any other is an error
_DIAGNOSTICS_PERIOD = 1.0  # s of wall time
_DEPTH = 10


class Reporter:
    """Publishes each tick's result, and once a second the worst of them."""

    def __init__(self, node: LifecycleNode) -> None:
        self._node = node
        self._name = f"{node.get_name()}: filter"
        self._hardware_id = node.get_fully_qualified_name()
        self._status = node.create_lifecycle_publisher(DiagnosticStatus, "~/status", _DEPTH)
        self._barriers = node.create_lifecycle_publisher(Float64MultiArray, "~/barriers", _DEPTH)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", _DEPTH)
        self._barriers_message = Float64MultiArray()
        self._counts: Counter[str] = Counter()
        self._worst: DiagnosticStatus | None = None
        self.idle(DiagnosticStatus.WARN, "unconfigured")
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(_DIAGNOSTICS_PERIOD, self._summarise, clock=steady)

    def idle(self, level: bytes, message: str) -> None:
        """Set what the diagnostics say of a second with no tick."""
        self._idle = self._message(level, message)

    def name_barriers(self, names: Sequence[str]) -> None:
        """Label the entries of `~/barriers`."""
        self._barriers_message.layout.dim = [
            MultiArrayDimension(label=",".join(names), size=len(names), stride=len(names))
        ]

    def report(self, result: FilterResult) -> None:
        """Publish one tick's status and barriers."""
        text = f"{result.status.name}: {result.detail}" if result.detail else result.status.name
        status = self._message(_LEVELS.get(result.status, DiagnosticStatus.ERROR), text)
        self._status.publish(status)
        self._barriers_message.data = result.barriers.tolist()
        self._barriers.publish(self._barriers_message)
        self._counts[result.status.name] += 1
        if self._worst is None or status.level >= self._worst.level:
            self._worst = status

    def _summarise(self) -> None:
        status = self._worst or self._idle
        if self._worst is not None and status.level != DiagnosticStatus.OK:
            self._node.get_logger().warning(status.message)
        status.values = [KeyValue(key=name, value=str(n)) for name, n in self._counts.items()]
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(array)
        self._worst = None
        self._counts.clear()

    def _message(self, level: bytes, text: str) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level, name=self._name, message=text, hardware_id=self._hardware_id
        )
