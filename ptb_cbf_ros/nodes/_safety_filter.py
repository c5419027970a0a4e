"""The `safety_filter` lifecycle node."""

from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros.filtering._parameters import Parameters
from ptb_cbf_ros.filtering._result import FilterResult, Status
from ptb_cbf_ros.filtering._safety_filter import SafetyFilter
from ptb_cbf_ros.nodes._filter_parameters import FilterParameters
from ptb_cbf_ros.nodes._joint_states import JointStateReader
from ptb_cbf_ros.nodes._process import run_node
from ptb_cbf_ros.nodes._reporter import Reporter

_DEPTH = 10
_GOODBYE = Duration(seconds=0.5)  # how long to wait for the last command to arrive


class SafetyFilterNode(LifecycleNode):
    """Answers every joint state with a safe command, and keeps commanding if they stop."""

    finished = False
    # These are set by `configure`.
    _safety: SafetyFilter
    _settings: Parameters

    def __init__(self) -> None:
        super().__init__("safety_filter", automatically_declare_parameters_from_overrides=True)
        self._filter_parameters = FilterParameters(self)
        self._reporter = Reporter(self)
        self._commands = self.create_lifecycle_publisher(Float64MultiArray, "~/commands", _DEPTH)
        # Best effort, which any publisher can serve. A command is taken before a state that
        # arrives with it, since its subscription is made first.
        self.create_subscription(
            Float64MultiArray, "~/nominal_commands", self._on_nominal, qos_profile_sensor_data
        )
        self.create_subscription(
            JointState, "joint_states", self._on_state, qos_profile_sensor_data
        )
        self._active = False
        self._nominal: Any = None
        self._nominal_time = self._step_time = 0.0
        if not self.has_parameter("autostart"):
            self.declare_parameter("autostart", False)
        autostart = self.get_parameter("autostart").value is True
        if autostart and self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Load and check the model and the parameters."""
        try:
            self._settings = self._filter_parameters.read()
            self._safety = SafetyFilter(self._settings)
            self._warn()
        except Exception as error:  # rclpy would swallow it without a word
            reason = str(error) if isinstance(error, PtbCbfError) else repr(error)
            self.get_logger().error(f"cannot configure: {reason}")
            self._reporter.idle(DiagnosticStatus.ERROR, f"cannot configure: {reason}")
            return TransitionCallbackReturn.FAILURE
        self._filter_parameters.tune = self._tune
        self._reporter.name_barriers(self._safety.barrier_names)
        self._reporter.idle(DiagnosticStatus.WARN, "inactive")
        return super().on_configure(state)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Start commanding."""
        self._safety.reset()
        self._reader = JointStateReader(self._safety.joint_names)
        self._step_time = self._now()
        # The watchdog is put back by every state. If it fires, the heartbeat takes over.
        self._watchdog = self.create_timer(self._settings.state_timeout, self._on_timeout)
        self._heartbeat = self.create_timer(1 / self._settings.rate, self._on_heartbeat)
        self._heartbeat.cancel()
        self._active = True
        self._reporter.idle(DiagnosticStatus.WARN, "active, but the clock stands still")
        self.get_logger().info(f"active, holding {', '.join(self._safety.barrier_names)}")
        return super().on_activate(state)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Leave a safe command behind, and stop."""
        self.stop()
        return super().on_deactivate(state)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Unlock the parameters."""
        self._release("unconfigured")
        return super().on_cleanup(state)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Stop for good."""
        self._release("finalized")
        return super().on_shutdown(state)

    def on_error(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Fall back to unconfigured."""
        self.get_logger().error(f"a transition from '{state.label}' failed")
        self._release("unconfigured, after a failed transition")
        return super().on_error(state)

    def stop(self) -> None:
        """Send the last command, which a controller may hold for ever."""
        if not self._active:
            return
        self._active = False
        self._send(self._safety.holding_effort())
        self.destroy_timer(self._watchdog)
        self.destroy_timer(self._heartbeat)
        self._reporter.idle(DiagnosticStatus.WARN, "inactive")
        self._commands.wait_for_all_acked(_GOODBYE)

    def _release(self, description: str) -> None:
        self.stop()
        self._filter_parameters.tune = None
        self._reporter.idle(DiagnosticStatus.WARN, description)

    def _tune(self, **changes: float) -> None:
        self._safety.tune(**changes)
        if "gamma" in changes:
            self._warn()

    def _warn(self) -> None:
        for caution in self._safety._cautions():
            self.get_logger().warning(caution)

    def _on_nominal(self, message: Float64MultiArray) -> None:
        self._nominal, self._nominal_time = message.data, self._now()

    def _on_state(self, message: JointState) -> None:
        state = self._reader.read(message) if self._active else None
        if state is None:
            return
        self._step_time = self._now()
        # A clock that jumped back must not keep an old command fresh.
        age = abs(self._step_time - self._nominal_time)
        if self._nominal is not None and age <= self._settings.command_timeout:
            self._answer(self._safety.step(*state, self._nominal))
        else:
            self._nominal = None
            self._answer(self._safety.step_without_command(*state))
        self._watchdog.reset()
        if not self._heartbeat.is_canceled():
            self._heartbeat.cancel()

    def _on_timeout(self) -> None:
        self._watchdog.cancel()
        self._heartbeat.reset()
        self._on_heartbeat()

    def _on_heartbeat(self) -> None:
        if self._active:
            previous, self._step_time = self._step_time, self._now()
            self._answer(self._safety.step_without_state(self._step_time - previous))

    def _answer(self, result: FilterResult) -> None:
        self._send(result.effort)
        if self._reader.complaint and result.status in (Status.INVALID_INPUT, Status.STALE_STATE):
            result = replace(result, detail=self._reader.complaint)
        self._reporter.report(result)

    def _send(self, effort: Array) -> None:
        self._commands.publish(Float64MultiArray(data=effort.tolist()))

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds * 1e-9)


def main() -> int:
    """The `safety_filter` executable."""
    return run_node(SafetyFilterNode)


if __name__ == "__main__":
    raise SystemExit(main())
