import os
import time
from contextlib import ExitStack
from itertools import count

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.time import Time
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from ptb_cbf_ros.bringup._description import NodeSpec
from ptb_cbf_ros.bringup._processes import running

from support import ARM, EFFORT_MAX

NAMESPACES = (f"/test_{number}" for number in count())
PATIENCE = 120.0  # s before something counts as never happening; it is no speed target


class Lab:
    """Starts real node processes, and talks to them over DDS as a user's node would."""

    def __init__(self, stack, folder, model):
        self._stack, self._folder, self._model = stack, folder, model
        self._namespace = next(NAMESPACES)
        self.node = node = rclpy.create_node("lab", namespace=self._namespace)
        stack.callback(node.destroy_node)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        stack.callback(self._executor.shutdown)
        self.commands = self.listen(Float64MultiArray, "safety_filter/commands")
        self.barriers = self.listen(Float64MultiArray, "safety_filter/barriers")
        self.statuses = self.listen(DiagnosticStatus, "safety_filter/status")
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        self.nominal = node.create_publisher(
            Float64MultiArray, "safety_filter/nominal_commands", 10
        )
        self.states = node.create_publisher(JointState, "joint_states", 10)

    def listen(self, kind, topic, qos=1000):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def other_node(self, name):
        node = rclpy.create_node(name, namespace=self._namespace)
        self._stack.callback(node.destroy_node)
        return node

    def serve(self, node):
        self._executor.add_node(node)

    def start(self, spec, changes=None):
        parameters = {**spec.parameters, **(changes or {})}
        spec = NodeSpec(spec.executable, parameters, {"__ns": self._namespace, **spec.remappings})
        return self._stack.enter_context(running(spec, os.environ, self._folder))

    def start_filter(self, changes, remappings=None):
        values = {**ARM.parameters, "model": str(self._model), **changes}
        return self.start(NodeSpec("safety_filter", values, remappings or {}))

    def start_filter_on_our_clock(self, changes=None):
        """It follows the simulated time that is published on this lab's `clock`."""
        values = {"use_sim_time": True, "autostart": True, **(changes or {})}
        return self.start_filter(values, {"/clock": "clock"})

    def start_active_filter(self, changes=None):
        """With timeouts so long that no pause of the test's own is a fault."""
        patient = {"state_timeout": 60.0, "command_timeout": 60.0, "autostart": True}
        process = self.start_filter({**patient, **(changes or {})})
        assert self.state() == "active"
        return process

    def log(self, node="safety_filter"):
        return (self._folder / f"{node}.log").read_text()

    def diagnosed(self, task="filter"):
        ours = f"{self._namespace}/safety_filter", f"safety_filter: {task}"
        statuses = (status for array in self.diagnostics for status in array.status)
        return [status for status in statuses if (status.hardware_id, status.name) == ours]

    def expect_fault(self, words, each=lambda: None):
        """Do `each` until a status, a diagnostic and the log name the fault. Returns a command."""

        def named():
            places = self.statuses, self.diagnosed()
            return all(any(words in each.message for each in place) for place in places)

        for messages in (self.statuses, self.diagnostics):
            messages.clear()
        start, lines = time.monotonic(), self.log().count(words)
        self.wait(named, each)
        self.wait(lambda: self.commands and self.log().count(words) > lines, each)
        assert self.log().count(words) - lines <= time.monotonic() - start + 1
        assert (np.abs([command.data for command in self.commands]) <= EFFORT_MAX).all()
        return list(self.commands[-1].data)

    def wait(self, condition, each=lambda: None):
        """Spin until the condition holds, doing `each` fifty times a second."""
        deadline, due = time.monotonic() + PATIENCE, 0.0
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            if time.monotonic() > due:
                each()
                due = time.monotonic() + 0.02
            self._executor.spin_once(timeout_sec=0.01)

    def drain(self, seconds=0.3):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)

    def send(self, q, v=(0, 0), nominal=None, names=("shoulder", "elbow"), stamp=0.0):
        if nominal is not None:
            self.nominal.publish(Float64MultiArray(data=list(map(float, nominal))))
        q, v = list(map(float, q)), list(map(float, v))
        state = JointState(name=list(names), position=q, velocity=v)
        state.header.stamp = Time(seconds=stamp).to_msg()
        self.states.publish(state)

    def settle_on(self, status, *state, **options):
        """Send the same inputs until the status is reported, and return the command then."""

        def reported():
            recent = [each.message.startswith(status) for each in self.statuses[-3:]]
            return len(recent) == 3 and all(recent) and self.commands and self.barriers

        self.statuses.clear()
        self.wait(reported, lambda: self.send(*state, **options))
        self.drain(0.1)
        return list(self.commands[-1].data)

    def call(self, kind, service, request):
        client = self.node.create_client(kind, f"safety_filter/{service}")
        assert client.wait_for_service(PATIENCE)
        self.drain(0.2)  # a reply is lost if the server has yet to discover this client
        future = client.call_async(request)
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()

    def state(self):
        return self.call(GetState, "get_state", GetState.Request()).current_state.label

    def transition(self, label="", number=0):
        request = ChangeState.Request()
        request.transition.label, request.transition.id = label, number
        return self.call(ChangeState, "change_state", request).success

    def set(self, values):
        parameters = [Parameter(name, value=x).to_parameter_msg() for name, x in values.items()]
        request = SetParametersAtomically.Request(parameters=parameters)
        return self.call(SetParametersAtomically, "set_parameters_atomically", request).result


@pytest.fixture(scope="session")
def _ros(_keep_dds_on_this_machine):
    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture
def lab(_ros, tmp_path, arm_model_file):
    with ExitStack() as stack:
        yield Lab(stack, tmp_path, arm_model_file)


@pytest.fixture
def other_lab(_ros, tmp_path_factory, arm_model_file):
    with ExitStack() as stack:
        yield Lab(stack, tmp_path_factory.mktemp("other"), arm_model_file)
