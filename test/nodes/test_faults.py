"""Each fault, on the real node over DDS."""

import os
import sys
import time
from itertools import count

import numpy as np
import pytest
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from support import ARM

POSTURE, REST, GENTLE = (0.4, -0.2), (0, 0), (9.0, 2.0)
WEIGHT = ARM.truth.gravity(np.array(POSTURE))


def test_bad_messages_get_a_safe_command_and_a_reason(lab):
    lab.start_active_filter()
    for q, v, nominal, names, reason in (
        (POSTURE, REST, (np.nan, 0), ("shoulder", "elbow"), "the command"),
        (POSTURE, REST, (1, 2, 3), ("shoulder", "elbow"), "the command"),
        ((np.nan, 0), REST, GENTLE, ("shoulder", "elbow"), "the state"),
        (POSTURE, (), GENTLE, ("shoulder", "elbow"), "the state"),
        (POSTURE, REST, GENTLE, ("shoulder", "wrist"), "joint_states lacks ['elbow']"),
    ):
        assert lab.settle_on("PASSED", POSTURE, nominal=GENTLE) == list(GENTLE)
        inputs = q, v, nominal, names
        effort = lab.expect_fault(f"INVALID_INPUT: {reason}", lambda x=inputs: lab.send(*x))
        assert effort == pytest.approx(WEIGHT, abs=1.5)
        assert effort != list(GENTLE)


def test_inputs_that_stop_are_braked_for_and_then_fall_back(lab):
    timing = {"state_timeout": 0.5, "command_timeout": 0.5, "rate": 100, "ride_out": 2.5}
    lab.start_active_filter({**timing, "fallback": "zero"})
    lab.settle_on("PASSED", POSTURE, nominal=GENTLE)
    effort = lab.expect_fault("STALE_COMMAND", lambda: lab.send(POSTURE))
    assert effort == pytest.approx(WEIGHT, abs=1.0)

    lab.commands.clear()
    assert lab.expect_fault("STALE_STATE: no recent joint state; fallback: zero") == [0, 0]
    riding = [command.data for command in lab.commands if any(command.data)]
    assert len(riding) > 20
    assert riding[-1] == pytest.approx(WEIGHT, abs=0.2)
    assert lab.settle_on("PASSED", POSTURE, nominal=GENTLE) == list(GENTLE)


def test_states_that_are_late_or_out_of_order_are_not_acted_on(lab):
    lab.start_active_filter({"state_timeout": 0.5, "rate": 100})
    for good, bad, reason in (
        (100.0, lambda: 99.0, "arrive out of order"),
        (0.0, lambda: time.time() - 5, "s late"),
    ):
        lab.settle_on("PASSED", POSTURE, nominal=GENTLE, stamp=good)
        lab.commands.clear()
        effort = lab.expect_fault(reason, lambda x=bad: lab.send(REST, REST, GENTLE, stamp=x()))
        assert effort != list(GENTLE)


def test_split_states_are_no_fault_and_a_wrong_rate_and_a_rival_are_diagnosed(lab):
    lab.start_active_filter()
    rival = lab.other_node("joint_state_publisher").create_publisher(JointState, "joint_states", 1)

    def send():
        lab.send([0.4], [0], GENTLE, ["shoulder"])
        lab.send([9], [9], names=["finger"])
        lab.send([-0.2], [0], names=["elbow"])

    lab.wait(lambda: lab.statuses and lab.statuses[-1].message == "PASSED", send)
    lab.diagnostics.clear()
    lab.statuses.clear()
    lab.wait(lambda: len(lab.diagnosed("joint_states")) > 1, send)
    assert {status.message for status in lab.statuses} == {"PASSED"}
    wrong_rate = "but rate is 500 Hz"  # a second in which the node was starved says that instead
    lab.wait(lambda: wrong_rate in lab.log(), send)
    lab.wait(lambda: wrong_rate in lab.diagnosed("joint_states")[-1].message, send)
    values = {each.key: float(each.value) for each in lab.diagnosed()[-1].values}
    assert values["rate"] == pytest.approx(values["PASSED"], rel=0.5)
    assert 0 < values["step_time"] <= values["step_time_max"]
    assert values["filtered_share"] == 0
    assert "too slow" in lab.diagnosed("joint_states")[-1].message

    def send_with_rival():
        answered = len(lab.commands)
        rival.publish(JointState(name=["shoulder", "elbow"], position=[0.0, 0.0]))
        send()
        lab.wait(lambda: len(lab.commands) > answered)

    lab.drain()
    lab.commands.clear()
    lab.wait(lambda: "second publisher" in lab.log(), send_with_rival)
    lab.wait(lambda: "second publisher" in lab.diagnosed("publishers")[-1].message, send_with_rival)
    assert "/joint_state_publisher" in lab.diagnosed("publishers")[-1].message
    assert {tuple(command.data) for command in lab.commands} == {GENTLE}


def test_a_state_outside_and_rows_that_are_infeasible(lab):
    lab.start_active_filter({"limits.effort_max": [40.0, 20.0], "limits.kinetic_energy_max": 50})
    effort = lab.expect_fault(
        "OUTSIDE: elbow/position_max", lambda: lab.send((0, 1.1), REST, GENTLE)
    )
    assert effort[1] < ARM.truth.gravity(np.array([0, 1.1]))[1]
    assert lab.set({"gamma": 100.0}).successful
    effort = lab.expect_fault("INFEASIBLE: shoulder", lambda: lab.send((0.99, 0), (2, 0), GENTLE))
    assert effort[0] == pytest.approx(-40)


@pytest.mark.parametrize(
    ("breakage", "reason"),
    [
        (
            "import osqp; osqp.OSQP.solve = fail\n"
            "import ptb_cbf_ros.control._tick as x; bind = x.bind\n"
            "def give_up(): raise ArithmeticError\n"
            "x.bind = lambda stage, *rest: give_up if stage is x.decide else bind(stage, *rest)",
            "INFEASIBLE: braking, since the step failed",
        ),
        (
            "import ptb_cbf_ros; ptb_cbf_ros.SafetyFilter.step = fail",
            "INFEASIBLE: fallback, since the step raised",
        ),
    ],
    ids=["solver", "step"],
)
def test_a_solver_that_fails_and_a_step_that_raises(lab, tmp_path, monkeypatch, breakage, reason):
    """The node's own code runs, with the one call broken by Python's start-up hook."""
    (tmp_path / "sitecustomize.py").write_text(f"fail = lambda *_, **__: 1 / 0\n{breakage}\n")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    process = lab.start_active_filter()
    effort = lab.expect_fault(reason, lambda: lab.send(REST, (3, 0), (5, 5)))
    assert effort[0] <= 0
    assert process.poll() is None


def test_simulated_time_may_jump_either_way(lab):
    clock = lab.node.create_publisher(Clock, "clock", 10)
    lab.start_filter_on_our_clock()

    def ticking(start):
        ticks = count()

        def tick():
            now = start + next(ticks) / 500
            clock.publish(Clock(clock=Time(seconds=now).to_msg()))
            lab.send(POSTURE, nominal=GENTLE, stamp=now)

        return tick

    def passes():
        return len(lab.statuses) > 5 and lab.statuses[-1].message == "PASSED"

    lab.wait(passes, ticking(1000.0))
    lab.drain(1.2)  # the wall clock does not count, but for the log's throttle
    assert passes()
    clock.publish(Clock(clock=Time(seconds=5).to_msg()))
    lab.drain()  # a state that overtook the clock would be reported as late instead
    tick = ticking(5.0)
    lab.expect_fault("the clock jumped back", tick)
    lab.wait(passes, tick)
    lab.drain(1.2)
    assert lab.expect_fault(
        "STALE_STATE", lambda: clock.publish(Clock(clock=Time(seconds=9e3).to_msg()))
    ) != list(GENTLE)
    lab.wait(passes, ticking(9e3))


def test_once_a_state_was_lost_the_next_missing_tick_is_answered(lab):
    clock, ticks = lab.node.create_publisher(Clock, "clock", 10), count(100_000)
    lab.start_filter_on_our_clock({"rate": 100, "state_timeout": 0.8, "command_timeout": 60.0})
    at_a_limit = (0.97, 0.0), (0.5, 0.0), (50.0, 0.0)

    def tick(arrives=True):
        """Returns how many commands it brought."""
        now, before = next(ticks) / 100, len(lab.commands)
        clock.publish(Clock(clock=Time(seconds=now).to_msg()))
        if arrives:
            lab.drain(0.05)
            lab.send(*at_a_limit, stamp=now)
        lab.drain(0.1)
        return len(lab.commands) - before

    lab.wait(lambda: len(lab.commands) > 3, tick)
    lab.drain()
    assert not tick(arrives=False) + tick(arrives=False)
    before = len(lab.commands)
    tick()
    lab.wait(lambda: len(lab.commands) > before)
    tick(arrives=False)
    tick(arrives=False)
    lab.wait(lambda: len(lab.commands) > before + 1)
