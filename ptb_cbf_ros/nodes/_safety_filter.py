"""The `safety_filter` lifecycle node."""

import gc
import math
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.nodes._clock import elapsed_time
from ptb_cbf_ros.nodes._diagnostics import Diagnostics, Finding, Totals
from ptb_cbf_ros.nodes._filter_parameters import FilterParameters, as_meant
from ptb_cbf_ros.nodes._incidents import Incidents
from ptb_cbf_ros.nodes._joint_states import efforts_by_name
from ptb_cbf_ros.nodes._loop import Loop
from ptb_cbf_ros.nodes._outputs import Outputs
from ptb_cbf_ros.nodes._polling import take_bytes
from ptb_cbf_ros.nodes._reporter import Reporter
from ptb_cbf_ros.nodes._scheduling import set_priority, starved_words
from ptb_cbf_ros.nodes._spinning import joint_state_qos, run_node
from ptb_cbf_ros.nodes._surroundings import SurroundingsTopics
from ptb_cbf_ros.numerics import COLD_CACHE, compile_stages, is_compiled

_NO_BARRIER = (
    "barrier is not set, so this is the energy barrier, which changes most commands near a limit, "
    "even safe ones. Set `barrier: directional` to let safe work pass, or `barrier: energy` to "
    "keep this one without the warning."
)


class SafetyFilterNode(LifecycleNode):
    """Answers every joint state with a safe command, and keeps commanding if they stop."""

    finished = False
    _safety: SafetyFilter  # set by `configure`

    def __init__(self) -> None:
        super().__init__("safety_filter", automatically_declare_parameters_from_overrides=True)
        self._settings = FilterParameters(self)
        self._loop: Loop | None = None
        self._diagnostics = Diagnostics(self, partial(elapsed_time, self))
        self._reporter = Reporter(self, self._diagnostics)
        self._outputs = Outputs(self, self._diagnostics)
        self._incidents = Incidents(self)
        self._surroundings = SurroundingsTopics(self, self._incidents.keep)
        self._diagnostics.findings = self._findings
        # Best effort, which any publisher can serve. A command is taken before a state that
        # arrives with it, since its subscription is made first.
        for kind, topic, callback in (
            (Float64MultiArray, "~/nominal_commands", self._on_nominal),
            (JointState, "~/nominal_joint_commands", self._on_named_nominal),
        ):
            self.create_subscription(kind, topic, callback, qos_profile_sensor_data)
        self._states = self.create_subscription(
            JointState, "joint_states", self._on_state, joint_state_qos(), raw=True
        )
        for service in self.services:
            if service.srv_name.endswith("change_state"):
                service.callback = partial(self._change_state, service.callback)
        if not self.has_parameter("autostart"):
            self.declare_parameter("autostart", False)
        autostart = self.get_parameter("autostart").value is True
        if autostart and self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Load and check the model and the parameters."""
        try:
            parameters = self._settings.read()
            if not is_compiled():
                self.get_logger().warning(COLD_CACHE)
                compile_stages()
            self._safety = SafetyFilter(parameters)
            if not self._settings.is_given("barrier"):
                self.get_logger().warning(_NO_BARRIER)
            self._warn()
            self._outputs.label(self._safety.joint_names)
            self._surroundings.serve(self._safety)
            self._incidents.serve(self._safety)
        except Exception as error:  # rclpy would swallow it without a word
            reason = str(error) if isinstance(error, PtbCbfError) else repr(error)
            self.get_logger().error(f"cannot configure: {reason}")
            self._diagnostics.idle(DiagnosticStatus.ERROR, f"cannot configure: {reason}")
            return TransitionCallbackReturn.FAILURE
        self._settings.tune = self._tune
        tree = self._safety.model.kinematics
        root = tree.link_names[0] if tree else ""
        self._reporter.label(self._safety.barrier_names, self._safety.joint_names, root)
        self._reporter.promise(parameters)
        self._diagnostics.idle(DiagnosticStatus.WARN, "inactive")
        gc.collect()  # or the first full collection would stall the node while it is active
        return super().on_configure(state)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Start commanding."""
        self._diagnostics.totals = Totals()
        topic = self._states.topic_name
        telling = self._reporter, self._diagnostics
        self._loop = Loop(self, self._safety, topic, self._outputs, *telling)
        self._surroundings.begin()
        self._incidents.begin()
        self._set_priority(math.ceil(self._safety.parameters.realtime_priority))
        self._settings.clock_in_use = True
        is_simulated, rate = self.get_clock().ros_time_is_active, self._safety.parameters.rate
        waiting = "but the clock stands still" if is_simulated else "and waiting for joint_states"
        self._diagnostics.idle(DiagnosticStatus.WARN, f"active, {waiting}", rate)
        self.get_logger().info(f"active, holding {', '.join(self._safety.barrier_names)}")
        while take_bytes(self._states):  # these have waited while the node was configured
            pass
        return super().on_activate(state)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Bring the robot to rest, and leave a safe command behind."""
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

    def describe_parameter(self, name: str) -> ParameterDescriptor:
        """Read-only if it is locked now. rclpy could never unlock one that was declared so."""
        descriptor = copy(super().describe_parameter(name))
        if hasattr(self, "_settings") and self._settings.is_locked(name):
            descriptor.read_only = True
        return descriptor

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> SetParametersResult:
        """Both services that set parameters end here, even if rclpy's own range check refuses."""
        result = super().set_parameters_atomically(list(map(as_meant, parameter_list)))
        if not result.successful:
            self._settings.announce_refusal([each.name for each in parameter_list], result.reason)
        return result

    def stop(self) -> None:
        """Bring the robot to rest and send the last command, if the node is active."""
        loop, self._loop, self._settings.clock_in_use = self._loop, None, False
        if loop is not None:
            loop.close(partial(take_bytes, self._states))
            self._surroundings.ticking = False
            self._diagnostics.idle(DiagnosticStatus.WARN, "inactive")
            self._outputs.flush()
            self._set_priority(0)

    def count_skipped(self, states: int) -> None:
        """Note joint states that arrived, and that the executor passed over to catch up."""
        if self._loop is not None:
            self._diagnostics.totals.states_received += states
            message = "the filter cannot keep up with joint_states, and skips some: it is "
            self.get_logger().warning(message + starved_words(), throttle_duration_sec=10.0)

    def _change_state(self, serve: Callable[..., Any], request: Any, response: Any) -> Any:
        """Up to Jazzy, rclpy raises on an invalid transition, which would end the process."""
        try:
            response = serve(request, response)
        except Exception:
            response.success = False
        if not response.success:
            asked = request.transition.label or request.transition.id
            self.get_logger().warning(f"the transition {asked!r} was refused")
        return response

    def _set_priority(self, priority: int) -> None:
        if self._safety.parameters.realtime_priority and (refusal := set_priority(priority)):
            self.get_logger().warning(refusal)

    def _release(self, description: str) -> None:
        self.stop()
        self._settings.tune = None
        self._surroundings.serve(None)
        self._incidents.serve(None)
        self._diagnostics.idle(DiagnosticStatus.WARN, description)

    def _tune(self, **changes: Any) -> None:
        self._safety.responder.tune(changes)
        self._reporter.promise(self._safety.parameters)
        if "gamma" in changes:
            self._warn()

    def _findings(self) -> list[Finding]:
        of_loop = self._loop.findings() if self._loop else []
        return of_loop + self._surroundings.findings() + self._incidents.findings()

    def _warn(self) -> None:
        for caution in self._safety.cautions():
            self.get_logger().warning(caution)

    def _on_nominal(self, message: Float64MultiArray) -> None:
        if self._loop is not None:
            self._loop.on_command(message.data)

    def _on_named_nominal(self, message: JointState) -> None:
        if self._loop is not None:
            efforts = efforts_by_name(message, self._safety.joint_names)
            if efforts is not None:
                self._loop.on_command(efforts)

    def _on_state(self, data: bytes) -> None:
        if self._loop is not None:
            self._diagnostics.totals.states_received += 1
            self._loop.on_state(data)
            self._surroundings.after_tick()


def main() -> int:
    """The `safety_filter` executable."""
    return run_node(SafetyFilterNode)


if __name__ == "__main__":
    raise SystemExit(main())
