import os
import signal
import sys

import numpy as np
from sensor_msgs.msg import JointState

from ptb_cbf_ros.nodes._spinning import executor_for, joint_state_qos

POSTURE, GENTLE = (0.4, -0.2), (9.0, 2.0)


def test_an_untried_release_of_rclpy_gets_the_standard_executor(lab, tmp_path, monkeypatch):
    """The node finds a future version's label first, and the lean executor will not import."""
    (tmp_path / "rclpy-99.0.0.dist-info").mkdir()
    (tmp_path / "rclpy-99.0.0.dist-info" / "METADATA").write_text("Name: rclpy\nVersion: 99.0.0\n")
    (tmp_path / "sitecustomize.py").write_text(
        "import sys; sys.modules['ptb_cbf_ros.nodes._lean_executor'] = None"
    )
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    process = lab.start_active_filter()
    assert lab.settle_on("PASSED", POSTURE, nominal=GENTLE) == list(GENTLE)
    assert lab.set({"gamma": 5.0}).successful
    lab.wait(lab.diagnosed)
    process.terminate()
    assert process.wait(60) == 0
    assert "standard executor" in lab.log()


def test_no_state_is_lost_while_the_node_is_stalled(lab):
    process = lab.start_active_filter()
    lab.settle_on("PASSED", POSTURE, nominal=GENTLE)

    def totals():
        lab.diagnostics.clear()
        lab.wait(lambda: len(lab.diagnosed()) > 1)
        values = {each.key: each.value for each in lab.diagnosed()[-1].values}
        return [int(values[key]) for key in ("states_received", "states_answered", "commands_sent")]

    before = totals()
    process.send_signal(signal.SIGSTOP)
    # Were it to stop while taking a state, it would hold a lock of DDS that the sender needs.
    os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WNOWAIT)
    for _ in range(25):
        lab.send(POSTURE)
    process.send_signal(signal.SIGCONT)
    totals()  # these reports may be from before it woke
    received, answered, sent = np.subtract(totals(), before)
    assert (received, answered) == (25, 25)
    assert sent >= 25  # while no states come, the node also sends commands by itself


def test_a_backlog_that_does_not_clear_is_shed(lab):
    """Within one process DDS delivers at once, so each spin finds all that was sent."""
    node, taken = lab.other_node("slow"), []
    node.create_subscription(JointState, "joint_states", taken.append, joint_state_qos())
    lab.wait(lab.states.get_subscription_count)
    served, skipped = [], []
    executor = executor_for(node, skipped.append)
    for backlog in (40, 30, 30, 30, 8, 1, 30):
        taken.clear()
        for number in range(backlog):
            lab.send((number, 0))
        executor.spin_once(1.0)
        served.append(len(taken))
        assert taken[-1].position[0] == backlog - 1
    executor.shutdown()
    assert served == [40, 30, 30, 5, 5, 1, 30]
    assert skipped == [25, 3]
