"""Plans for the tests, most as `JointTrajectory` messages."""

import numpy as np
from rclpy.duration import Duration
from rclpy.time import Time
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ptb_cbf_ros.limits import LimitContext
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.tracking._computed_torque import ComputedTorque

from support import ARM

JOINTS = ("shoulder", "elbow")


def trajectory(times, positions, velocities=None, names=JOINTS, stamp=0.0):
    message = JointTrajectory(joint_names=list(names))
    message.header.stamp = Time(seconds=stamp).to_msg()
    for index, time in enumerate(times):
        point = JointTrajectoryPoint(positions=list(map(float, positions[index])))
        point.velocities = [] if velocities is None else list(map(float, velocities[index]))
        point.time_from_start = Duration(seconds=float(time)).to_msg()
        message.points.append(point)
    return message


def moveit_plan(start, end, duration, names=JOINTS):
    """A straight line from the present posture, at a trapezoid of speed, sampled every 0.1 s."""
    times = np.linspace(0, duration, round(10 * duration) + 1)
    speeds = np.minimum(np.minimum(times, duration - times), 0.3 * duration)
    covered = np.append(0, np.cumsum((speeds[1:] + speeds[:-1]) / 2 * np.diff(times)))
    span = (np.array(end) - start) / covered[-1]
    return trajectory(times, start + np.outer(covered, span), np.outer(speeds, span), names)


def on_its_own_clock(model, path):
    """A planner that follows a `SplineTrajectory` by computed torque, and waits for nothing."""
    controller = ComputedTorque(LimitContext(model, parse_parameters(ARM.parameters)))
    servo = controller.servo

    def planner(time, q, v):
        servo.position[:], servo.velocity[:] = q, v
        for part, values in zip(servo.reference, path(time), strict=True):
            part[:] = values
        return controller.effort(q)[0]

    return planner
