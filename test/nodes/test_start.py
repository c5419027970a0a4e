"""What the real node does and says as it starts beside a controller."""

import os
import signal
import time
from collections import Counter
from pathlib import Path

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Float64MultiArray

from ptb_cbf_ros.bringup._description import NodeSpec
from ptb_cbf_ros.nodes._diagnostics import Diagnostics, judge_processor, judge_rate
from ptb_cbf_ros.nodes._joint_states import StampCheck

from support import ARM

POSTURE, GENTLE = (0.4, -0.2), (9.0, 2.0)
PATIENT = {"state_timeout": 60.0, "command_timeout": 60.0, "autostart": True}


def forward_controller(lab, joints):
    """A node with that controller's parameter and topic. Returns what it receives."""
    node, received = lab.other_node("effort_controller"), []
    node.declare_parameter("joints", joints)
    node.create_subscription(Float64MultiArray, "~/commands", received.append, 1000)
    lab.serve(node)
    return received


def start_beside_a_controller(lab, model):
    values = {**ARM.parameters, **PATIENT, "model": str(model)}
    lab.start(NodeSpec("safety_filter", values, {"~/commands": "effort_controller/commands"}))
    assert lab.state() == "active"


@pytest.mark.parametrize("late", [False, True], ids=["there first", "loaded later"])
def test_a_controller_gets_its_own_order_of_joints(lab, arm_model_file, late):
    if not late:
        received = forward_controller(lab, ["elbow", "shoulder"])
    start_beside_a_controller(lab, arm_model_file)
    if late:
        lab.wait(lambda: len(lab.statuses) > 3, lambda: lab.send(POSTURE, nominal=GENTLE))
        received = forward_controller(lab, ["elbow", "shoulder"])
    lab.wait(
        lambda: received and tuple(received[-1].data) == GENTLE[::-1],
        lambda: lab.send(POSTURE, nominal=GENTLE),
    )
    assert late or all(each.data[1] > each.data[0] for each in received)
    assert "its own order of joints" in lab.log()


def test_a_controller_with_other_joints_gets_nothing_and_the_status_says_why(lab, arm_model_file):
    received = forward_controller(lab, ["shoulder", "wrist"])
    start_beside_a_controller(lab, arm_model_file)
    lab.wait(lambda: "Give both the same joints" in lab.log(), lambda: lab.send(POSTURE))
    lab.drain()
    assert lab.statuses[-1].message.startswith("INVALID_INPUT")
    assert not received


def test_an_idle_start_warns_of_nothing_but_the_missing_stop(lab):
    def send():
        lab.send(POSTURE, stamp=time.time())

    values = {"barrier": "energy", "rate": 50.0, "state_timeout": 1.5, "autostart": True}
    process = lab.start_filter(values)
    lab.wait(lambda: len(lab.statuses) > 120, send)
    warnings = [line for line in lab.log().splitlines() if "WARN" in line or "ERROR" in line]
    true_here = "with no stop", "too slow to control", "starved"  # the test sends at 50 Hz
    assert [line for line in warnings if not any(x in line for x in true_here)] == []
    assert lab.log().count("waiting for the first nominal command") == 1

    process.send_signal(signal.SIGSTOP)
    began, paused_at = time.monotonic(), time.time()
    lab.wait(lambda: time.monotonic() > began + 0.2, send)
    lab.drain(1.6)
    process.send_signal(signal.SIGCONT)
    # DDS may drop what waited for a stopped process, so a state as old is sent again.
    lab.wait(lambda: "s late" in lab.log(), lambda: lab.send(POSTURE, stamp=paused_at))
    assert "starved of processor time" in lab.log()
    assert "synchronise" not in lab.log()


def test_first_states_that_have_waited_are_not_blamed_on_the_clocks(lab):
    lab.start_active_filter({"state_timeout": 0.5})
    assert lab.transition("deactivate")
    began = time.monotonic()
    assert lab.transition("activate")
    lab.send(POSTURE, stamp=time.time() - 2)
    lab.commands.clear()
    lab.wait(lambda: lab.commands, lambda: lab.send(POSTURE, stamp=time.time()))
    if time.monotonic() - began > 1:
        pytest.skip("the machine was too busy to get there within the node's start-up")
    assert "synchronise" not in lab.log()


def test_the_node_has_its_priority_while_it_is_active_or_says_why_not(lab):
    process = lab.start_active_filter({"realtime_priority": 3})

    def policies():
        threads = Path(f"/proc/{process.pid}/task").iterdir()
        return Counter(os.sched_getscheduler(int(thread.name)) for thread in threads)

    granted = "was not granted" not in lab.log()
    assert set(policies()) == {os.SCHED_FIFO if granted else os.SCHED_OTHER}
    assert lab.transition("deactivate")
    assert set(policies()) == {os.SCHED_OTHER}


@pytest.mark.parametrize(
    ("found", "known", "advice"),
    [
        (250, {}, "Set rate"),
        (250, {"stamped": 250}, "Set rate"),
        (1000, {"stamped": 1000, "starved": True}, "Set rate"),
        (250, {"stamped": 500}, "Free a core"),
        (45, {"starved": True}, "Free a core"),
    ],
)
def test_states_that_are_lost_are_told_from_a_wrong_rate(found, known, advice):
    finding = judge_rate(found, 500.0, **known)
    assert finding.warns
    assert [x for x in ("Set rate", "Free a core") if x in finding.message] == [advice]


def test_only_a_stream_that_was_never_on_time_is_blamed_on_the_clocks():
    check = StampCheck(0.05)
    assert "synchronise" in check.objection("arm", 1.0, now=2.0)
    assert not check.objection("arm", 2.0, now=2.0)
    assert "starved" in check.objection("arm", 2.1, now=3.0)


def test_a_node_that_waits_for_a_core_says_so():
    assert [judge_processor(x).warns for x in (0.02, 0.5)] == [False, True]


def test_a_driver_that_has_kept_its_rate_and_then_slows_is_starved_and_not_misdescribed(lab):
    now = [1.0]
    diagnostics = Diagnostics(lab.node, lambda: now[0])
    diagnostics.idle(DiagnosticStatus.WARN, "active", 500.0)

    def second(rate):
        for _ in range(rate):
            now[0] += 1 / rate
            diagnostics.count_state(now[0], now[0], 1e-4, False)
        verdict = next(diagnostics._judge_pace(500.0, 1.0)).message
        diagnostics._start_afresh()
        return verdict

    assert second(0) == "no joint_states arrive"
    assert "Set rate" in second(140)
    assert second(500) == "joint_states arrive at 500 Hz"
    assert "starved" in second(140)
