"""The filter node's `~/obstacles`, `~/held` and `~/markers`."""

import math
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import MarkerArray

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.incidents import HELD, OBSTACLES
from ptb_cbf_ros.nodes._clock import stamp_time
from ptb_cbf_ros.nodes._diagnostics import Finding
from ptb_cbf_ros.nodes._held import HeldMarkers
from ptb_cbf_ros.nodes._markers import BodyView, workspace_markers
from ptb_cbf_ros.nodes._obstacles import ObstacleTracker

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_ANY_PUBLISHER = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)
_DEPTH = 10
_READING_SHARE = 0.3  # of a tick, for which markers may be read at a time
_WATCH = 1.0  # s of wall time between looks at what type is published
_TYPE = "visualization_msgs/msg/MarkerArray"


class SurroundingsTopics:
    """It does nothing until it is given a filter."""

    def __init__(self, node: Node, keep: Callable[[int, bytes], None]) -> None:
        """`keep` records each message that comes in."""
        self._node, self._keep = node, keep
        self._safety: SafetyFilter | None = None
        self._markers = node.create_publisher(MarkerArray, "~/markers", _LATCHED)
        self._topic = node.create_subscription(
            MarkerArray, "~/obstacles", self._on_markers, _ANY_PUBLISHER, raw=True
        ).topic_name
        # Reliable, since a gripper may say it only once.
        node.create_subscription(MarkerArray, "~/held", self._on_held, _DEPTH, raw=True)
        self._held = HeldMarkers()
        node.create_timer(_WATCH, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._tracker: ObstacleTracker | None = None
        self._view: BodyView | None = None
        self._heard = False
        self.ticking = False  # whether `after_tick` is being called

    def serve(self, safety: SafetyFilter | None) -> None:
        """Start afresh for a filter, or stop."""
        self._safety, self._tracker, self._view, self._heard = safety, None, None, False
        self._held.serve(safety)
        if safety is not None:
            tree, parameters = safety.model.kinematics, safety.parameters
            fixed = workspace_markers(tree, parameters.limits, bool(parameters.body))
            self._markers.publish(fixed)
            frames = tree.root_frames if tree and parameters.body else []
            self._tracker = ObstacleTracker(
                frames, parameters.obstacle_timeout, parameters.ignore_stamps
            )
            if safety.body is not None and frames:
                self._view = BodyView(safety.body, frames[0], fixed)

    def after_tick(self) -> None:
        """Use the time before the next state."""
        if self._view is not None and self._safety is not None:
            self._read(_READING_SHARE / self._safety.parameters.rate)
            if self._view.is_due() and self._markers.get_subscription_count():
                self._markers.publish(self._view.markers())

    def begin(self) -> None:
        """Tell the filter how old the obstacles have grown while it was not ticking."""
        self.ticking = True
        self._watch()
        self._hand_over()

    def findings(self) -> list[Finding]:
        """Nothing, for a filter that has no use for obstacles and was sent none."""
        found = [self._tracker.finding()] if self._tracker and (self._view or self._heard) else []
        return found + self._held.findings()

    def _on_held(self, data: bytes) -> None:
        self._keep(HELD, data)
        self._held.receive(deserialize_message(data, MarkerArray))
        self._tell_refusal()

    def _tell_refusal(self) -> None:
        if self._tracker and self._safety:
            self._safety.responder.unguarded = self._tracker.refusal() or self._held.refusal

    def _on_markers(self, data: bytes) -> None:
        if self._tracker is not None and self._safety is not None:
            self._heard = True
            self._keep(OBSTACLES, data)
            self._tracker.receive(data, stamp_time(self._node))
            self._read(_READING_SHARE / self._safety.parameters.rate if self.ticking else math.inf)

    def _read(self, seconds: float) -> None:
        if self._tracker is not None and self._tracker.work(seconds):
            self._hand_over()

    def _watch(self) -> None:
        """DDS never delivers a message of another type, such as a lone `Marker`."""
        if self._tracker is not None and self._safety is not None:
            publishers = self._node.get_publishers_info_by_topic(self._topic)
            types = sorted({each.topic_type for each in publishers} - {_TYPE})
            self._heard |= bool(types)
            self._tracker.review(types, stamp_time(self._node))
            self._tell_refusal()

    def _hand_over(self) -> None:
        self._tell_refusal()
        if self._tracker and self._view and self._safety and self._safety.body:
            self._safety.body.moving.replace(*self._tracker.latest(stamp_time(self._node)))
