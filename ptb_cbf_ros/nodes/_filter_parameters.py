"""The filter's parameters on a ROS node."""

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    ParameterDescriptor,
    ParameterEvent,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_parameter_events

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.parameters import (
    SPECS,
    Parameters,
    check_parameter,
    default_of,
    is_node_parameter,
    parse_parameters,
)


class FilterParameters:
    """Declares every parameter with its range, and vets each change.

    The node must have declared its overrides automatically. That is how a misspelt name is
    seen at all; ROS would otherwise drop it in silence.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        # While this is set the filter is configured: live changes go to it, others are refused.
        self.tune: Callable[..., None] | None = None
        self.clock_in_use = False
        # Bad values from start-up. They make `configure` fail, and leave the node alive.
        self._refused: dict[str, object] = {}
        self._events = node.create_publisher(
            ParameterEvent, "/parameter_events", qos_profile_parameter_events
        )

        given = {
            name: plain(parameter)
            for name, parameter in node.get_parameters_by_prefix("").items()
            if not is_node_parameter(name)
        }
        self._given = set(given)
        values = {name: default_of(name) for name in SPECS}
        for name, value in given.items():
            node.undeclare_parameter(name)
            try:
                values[name] = check_parameter(name, value)
            except PtbCbfError:
                self._refused[name] = value
        for name, value in values.items():
            # ROS cannot tell the type of an empty list, so that is left unset.
            initial = (list(value) or None) if isinstance(value, tuple) else value
            node.declare_parameter(name, initial, _descriptor(name), ignore_override=True)
        node.add_on_set_parameters_callback(self._on_set)

    def read(self) -> Parameters:
        """The present values, checked."""
        values = {name: plain(self._node.get_parameter(name)) for name in SPECS}
        given = {name: value for name, value in values.items() if value is not None}
        return parse_parameters(given | self._refused)

    def is_given(self, name: str) -> bool:
        """Whether the user has set it, at start-up or since, even if only to its default."""
        return name in self._given

    def is_locked(self, name: str) -> bool:
        """Whether a change would be refused now."""
        if name == "use_sim_time":
            return self.clock_in_use
        return self.tune is not None and name in SPECS and not SPECS[name].live

    def announce_refusal(self, names: list[str], reason: str) -> None:
        """Log it, and publish the values that stay. rqt would go on showing the refused ones."""
        node = self._node
        node.get_logger().warning(f"{', '.join(names)} did not change: {reason}")
        event = ParameterEvent(node=node.get_fully_qualified_name())
        event.stamp = node.get_clock().now().to_msg()
        event.changed_parameters = [x.to_parameter_msg() for x in node.get_parameters(names)]
        self._events.publish(event)

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            if locked := [each.name for each in parameters if self.is_locked(each.name)]:
                raise PtbCbfError(
                    f"{locked[0]} cannot change while the filter is configured. "
                    "Deactivate and clean up the node, set it, and configure again."
                )
            changes = {
                parameter.name: check_parameter(parameter.name, plain(parameter))
                for parameter in parameters
                if not is_node_parameter(parameter.name)
            }
            if self.tune is not None and changes:
                self.tune(**changes)
        except PtbCbfError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._given.update(changes)
        for name in changes:
            self._refused.pop(name, None)
        return SetParametersResult(successful=True)


def _descriptor(name: str) -> ParameterDescriptor:
    spec = SPECS[name]
    # Dynamic typing lets `10` stand for `10.0`; `check_parameter` does the checking.
    descriptor = ParameterDescriptor(description=spec.description, dynamic_typing=True)
    if spec.is_slider:
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=spec.low, to_value=spec.high, step=0.0)
        ]
    return descriptor


def plain(parameter: Parameter) -> Any:
    """The value, with ROS's typed arrays as lists."""
    value = parameter.value
    return value.tolist() if hasattr(value, "tolist") else value


def as_meant(parameter: Parameter) -> Parameter:
    """A number as a double, and a slider's zero as the lowest value of its range.

    rqt drops its slider once the value is an integer. It also rounds the slider's positions to
    hundredths of the range, so the far left of a range that starts just above zero sends zero.
    """
    spec = SPECS.get(parameter.name)
    if spec is None or spec.kind != "number" or type(parameter.value) not in (int, float):
        return parameter
    at_far_left = spec.is_slider and parameter.value == 0
    return Parameter(parameter.name, value=spec.low if at_far_left else float(parameter.value))
