"""The `simulator` node: a PyBullet plant behind the topics of a torque-controlled robot.

`docs/ros.md` has the parameters that users set. The demos also set these:

    seed                        Seeds the noise.
    joints                      Gives the robot's joints other names.
    driver_compensates_gravity  Adds the robot's weight, but not that of a load, to each command.
    planner                     Publishes reckless commands on `~/nominal_commands`.
    plan                        Publishes the tracker's plan on `~/joint_trajectory`.
    cell                        Makes that the plan among a post and a ball, on `~/obstacles`.
    pick                        Publishes the commands of the pick, and its grip on `~/held`.
    controller_gains            Every joint's p and then every d, to play `~/trajectory_commands`.
    runs_on                     In lock-step, lets time go on after a second with no command.
    mark                        Logs a line at this time, for a script to wait for.
    duration                    Exits after so many seconds, unless it is zero.
    trace                       Names a file for the true states, which is written at the exit.
    gui                         Shows PyBullet's window.
"""

import math
import time
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.nodes._joint_states import stamp_of
from ptb_cbf_ros.nodes._simulated_devices import Camera, Gripper, SimulatedController
from ptb_cbf_ros.nodes._spinning import run_node
from ptb_cbf_ros.simulation import (
    MARK,
    UNATTENDED,
    Conditions,
    PickJob,
    Rig,
    Trace,
    TracedTick,
    TrajectoryController,
    cell_plan,
    demo_plan,
    find_drive,
    find_system,
    reckless_planner,
)
from ptb_cbf_ros.tracking import Waypoints

_DEPTH = 10
# Commands carry no stamp, so one answer too many would put the loop a tick out of step for
# good. After silence the state is therefore repeated until it is answered, and time moves on
# only once the answers to those repeats have died down. All in s of wall time.
_REPEAT, _SETTLE, _PATIENCE = 0.1, 0.5, 1.0


class SimulatorNode(Node):
    """In lock-step, each command moves the plant and `/clock` on by one tick."""

    def __init__(self) -> None:
        super().__init__("simulator")
        system = find_system(self._parameter("system", "two_link"))
        system = system.driven(self._parameter("driver_compensates_gravity", False))
        defaults = asdict(find_drive(self._parameter("drive", "ideal")))
        conditions = Conditions(**{key: self._parameter(key, x) for key, x in defaults.items()})
        self._names = self._parameter("joints", list(system.body.joint_names))
        if len(self._names) != len(system.body.joint_names):
            raise PtbCbfError(
                f"joints is {self._names}. Give a name for each of {list(system.body.joint_names)}."
            )
        self._real_time = self._parameter("real_time", False)
        self._planner = reckless_planner(system) if self._parameter("planner", False) else None
        cell = self._parameter("cell", False)
        self._camera = Camera(self, system) if cell else None
        plan = cell_plan(system) if cell else demo_plan(system)
        self._plan = self._plan_message(plan) if self._parameter("plan", False) else None
        self._duration = self._parameter("duration", 0.0) or math.inf
        self._trace_path = self._parameter("trace", "")
        self._rate = conditions.rate
        gains = np.array(self._parameter("controller_gains", [0.0]))
        conditions = conditions.beyond_a_controller() if gains.any() else conditions
        self._rig = Rig(system.body, conditions, self._parameter("gui", False))
        self._controller = self._played_with(gains) if gains.any() else None
        self._gripper = None
        if self._parameter("pick", False):
            self._planner = job = PickJob(system, conditions)
            self._gripper = Gripper(self, job)
        self._runs_on, self._mark = self._parameter("runs_on", False), self._parameter("mark", 0.0)

        self._load = self._parameter("load", 0.0)
        self._load_times = (
            self._parameter("load_from", 0.0),
            self._parameter("load_until", math.inf),
        )
        self._carried = 0.0
        if not 0 <= self._load < math.inf or (self._load and system.ratings is None):
            raise PtbCbfError(f"load is {self._load}. Give a mass in kg, and only to an arm.")

        self.finished = False
        self._ticks: list[TracedTick] = []
        self._command = self._nominal = self._rig.at_rest
        self._barriers = np.empty(0)
        self._in_step = False
        self._heard: float | None = None  # when the last command came, if any is unanswered
        # Time waits for the tracker as well, or a busy machine would add to its delay.
        self._tracked = self._tracker_behind = self._held = False
        self._due = 0.0  # the wall time before which the next tick would be early

        self._states = self.create_publisher(JointState, "joint_states", _DEPTH)
        self._nominals = self.create_publisher(Float64MultiArray, "~/nominal_commands", _DEPTH)
        self._plans = self.create_publisher(JointTrajectory, "~/joint_trajectory", _DEPTH)
        listen = partial(self.create_subscription, qos_profile=qos_profile_sensor_data)
        if self._trace_path:
            listen(Float64MultiArray, "~/barriers", self._on_barriers)
            if self._planner is None:
                listen(Float64MultiArray, "~/nominal_commands", self._on_nominal)
        if self._controller is None:
            self.create_subscription(Float64MultiArray, "~/commands", self._on_command, _DEPTH)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        if self._real_time:
            self.create_timer(1 / self._rate, self._tick, clock=steady)
        else:
            self._clock_publisher = self.create_publisher(ClockMessage, "/clock", _DEPTH)
            self.create_timer(_REPEAT, self._find_step, clock=steady)

    def stop(self) -> None:
        """Write the trace, if one was asked for."""
        self._rig.close()
        if self._ticks:
            Trace.from_ticks(self._ticks, self._rate).save(Path(self._trace_path))

    def _parameter(self, name: str, default: Any) -> Any:
        descriptor = ParameterDescriptor(read_only=True, dynamic_typing=True)
        value = self.declare_parameter(name, default, descriptor).value
        if isinstance(default, float) and type(value) is int:
            return float(value)
        if type(value) is not type(default):
            raise PtbCbfError(f"{name} is {value!r}. Give a value like {default!r}.")
        return value

    def _played_with(self, gains: Array) -> SimulatedController:
        if len(gains) != 2 * len(self._names) or not (np.isfinite(gains) & (gains >= 0)).all():
            raise PtbCbfError(
                f"controller_gains is {gains.tolist()}. Give every joint's p, and then every d."
            )
        stiffness, damping = gains.reshape(2, -1)
        controller = TrajectoryController(stiffness, damping, 1 / self._rate, self._rig.at_rest)
        return SimulatedController(self, self._names, controller, self._on_answer)

    def _plan_message(self, plan: Waypoints) -> JointTrajectory:
        message = JointTrajectory(joint_names=self._names)
        assert plan.velocities is not None
        for seconds, q, v in zip(plan.times, plan.positions, plan.velocities, strict=True):
            point = JointTrajectoryPoint(positions=q.tolist(), velocities=v.tolist())
            point.time_from_start = Duration(seconds=seconds).to_msg()
            message.points.append(point)
        return message

    def _on_nominal(self, message: Float64MultiArray) -> None:
        if len(message.data) == len(self._names):
            self._nominal = np.array(message.data)
        self._tracked, self._tracker_behind = self._plan is not None, False
        if self._held:
            self._advance()

    def _on_barriers(self, message: Float64MultiArray) -> None:
        self._barriers = np.array(message.data)

    def _on_command(self, message: Float64MultiArray) -> None:
        command = np.array(message.data)
        if command.shape == self._command.shape and np.isfinite(command).all():
            self._command = command
        else:
            self.get_logger().error(
                f"ignoring a command that is not {len(self._names)} finite numbers",
                throttle_duration_sec=1.0,
            )
        self._on_answer()

    def _on_answer(self) -> None:
        self._heard = time.monotonic()
        self._advance()

    def _advance(self) -> None:
        self._held, now = self._in_step and self._tracker_behind, time.monotonic()
        if self._in_step and not self._held and not self.finished:
            time.sleep(max(self._due - now, 0.0))  # never faster than real time
            self._due = max(self._due, now - _REPEAT) + 1 / self._rate
            self._tick()

    def _find_step(self) -> None:
        if self._plan is not None and self._rig.time == 0:
            if not self._plans.get_subscription_count():
                return  # time waits for the tracker too
            self._plans.publish(self._plan)
        silence = math.inf if self._heard is None else time.monotonic() - self._heard
        if self._in_step:
            if silence > _PATIENCE and self._runs_on:
                for _ in range(math.ceil(_REPEAT * self._rate)):
                    if not self.finished:
                        self._tick(UNATTENDED)
            elif silence > _PATIENCE:
                self._in_step, self._heard = False, None
                self._tracked = self._held = False
        elif self._heard is None:
            self._publish()
        elif silence > _SETTLE:
            self._in_step, self._heard = True, time.monotonic()
            self._tick()

    def _tick(self, status: str = "") -> None:
        load = self._load * (self._load_times[0] <= self._rig.time < self._load_times[1])
        if load != self._carried:
            self._rig.carry(load)
            self._carried = load
        states = self._rig.tick(self._command)
        if self._trace_path:
            torques = self._nominal, self._command
            self._ticks.append(
                TracedTick(states, *torques, self._barriers, status, self._rig.force)
            )
        if 0 < self._mark <= self._rig.time:
            self._mark = 0.0
            self.get_logger().info(MARK)
        self.finished = self._rig.time >= self._duration
        self._tracker_behind = self._tracked
        self._publish()

    def _publish(self) -> None:
        rig = self._rig
        if self._real_time:
            stamp = self.get_clock().now().to_msg()
        else:
            seconds, nanoseconds = divmod(round(rig.time * 1e9), 10**9)
            stamp = Time(sec=seconds, nanosec=nanoseconds)
            self._clock_publisher.publish(ClockMessage(clock=stamp))
        if self._camera is not None:
            self._camera.look(rig.time, stamp)
        if self._gripper is not None:
            self._gripper.operate(rig)
        if self._planner is not None:
            self._nominal = self._planner(rig.time, rig.position, rig.velocity)
            self._nominals.publish(Float64MultiArray(data=self._nominal.tolist()))
        position, velocity = rig.measure()
        state = JointState(
            name=self._names,
            position=position.tolist(),
            velocity=velocity.tolist(),
            effort=rig.measure_effort().tolist(),
        )
        state.header.stamp = stamp
        if self._controller is not None:
            self._command = self._controller.update(stamp_of(state), position, velocity)
        self._states.publish(state)


def main() -> int:
    """The `simulator` executable."""
    return run_node(SimulatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
