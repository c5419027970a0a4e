"""The real node is stopped over DDS while it drives a simulated arm at full torque."""

import signal

import numpy as np
import pytest
from lifecycle_msgs.srv import ChangeState
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from ptb_cbf_ros.simulation import Conditions, Rig

from support import ARM, EFFORT_MAX


@pytest.mark.parametrize(
    ("how", "barrier"),
    [("deactivate", "directional"), ("shutdown", "energy"), (signal.SIGINT, "directional")],
    ids=str,
)
def test_the_arm_is_at_rest_before_the_last_command(lab, how, barrier):
    values = {"barrier": barrier, "limits.effort_rate_max": [400.0, 200.0]}
    process = lab.start_filter_on_our_clock(values)
    clock = lab.node.create_publisher(Clock, "clock", 10)
    client = lab.node.create_client(ChangeState, "safety_filter/change_state")

    speeds = []  # as each command arrived

    def publish(nominal):
        clock.publish(Clock(clock=Time(seconds=100 + rig.time).to_msg()))
        lab.send(*rig.measure(), nominal)

    def tick(ended=lambda: False):
        """One state for each command, as the simulator node sends them."""
        publish(EFFORT_MAX)
        lab.wait(lambda: len(lab.commands) > 1 or ended())
        if len(lab.commands) > 1:
            lab.commands.pop(0)
            speeds.append(np.abs(rig.velocity).max())
        rig.tick(np.array(lab.commands[0].data))

    with Rig(ARM.body, Conditions()) as rig:
        lab.wait(lambda: lab.commands and client.service_is_ready(), lambda: publish([0, 0]))
        lab.drain()
        del lab.commands[:-1]
        while rig.velocity[0] < 0.8:
            tick()
        if how == signal.SIGINT:
            process.send_signal(how)
            ended = lambda: process.poll() is not None  # noqa: E731
        else:
            request = ChangeState.Request()
            request.transition.label = how
            ended = client.call_async(request).done
        while not ended():
            tick(ended)
            assert np.abs(rig.position).max() < 1
            assert rig.time < 5
        assert speeds[-1] < 0.05
    assert "Traceback" not in lab.log()
