import ast
import signal

import numpy as np
import pytest
from rcl_interfaces.msg import ParameterEvent, ParameterType
from rcl_interfaces.srv import DescribeParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from ptb_cbf_ros.bringup import ROBOT_ARGUMENTS, NodeSpec

from support import ARM, IIWA, ROOT

POSTURE = (0.4, -0.2)
WEIGHT = ARM.truth.gravity(np.array(POSTURE))
GENTLE = (9.0, 2.0)


def test_it_commands_only_while_active(lab):
    lab.start_filter({"state_timeout": 60, "command_timeout": 60})
    assert lab.state() == "unconfigured"
    assert not lab.transition("activate")
    assert not lab.transition(number=99)
    for _ in range(2):
        assert lab.transition("configure")
        lab.commands.clear()
        lab.send(POSTURE, nominal=GENTLE)
        lab.drain()
        assert not lab.commands

        assert lab.transition("activate")
        assert lab.settle_on("PASSED", POSTURE, nominal=GENTLE) == list(GENTLE)
        lab.commands.clear()
        for answered in range(1, 21):
            lab.send(POSTURE)
            lab.wait(lambda answered=answered: len(lab.commands) >= answered)
        assert lab.transition("deactivate")
        lab.send(POSTURE)
        lab.drain()
        assert len(lab.commands) == 21
        assert lab.commands[-1].data == pytest.approx(WEIGHT, abs=0.1)
        assert lab.transition("cleanup")
    assert lab.transition("shutdown")
    assert lab.state() == "finalized"


@pytest.mark.parametrize("how", ["shutdown", signal.SIGINT, signal.SIGTERM], ids=str)
def test_the_last_command_carries_the_weight(lab, how):
    process = lab.start_active_filter()
    lab.settle_on("PASSED", POSTURE, nominal=GENTLE)
    lab.commands.clear()
    if how == "shutdown":
        assert lab.transition(how)
    else:
        process.send_signal(how)
        assert process.wait(60) == 0
    lab.wait(lambda: lab.commands)
    assert lab.commands[-1].data == pytest.approx(WEIGHT, abs=0.1)
    assert "Traceback" not in lab.log()


def test_live_parameters_have_ranges_and_act_on_the_next_tick(lab):
    lab.start_active_filter({"gamma": 10})
    request = DescribeParameters.Request(names=["eta_ptb", "eta_dr", "gamma", "alpha"])
    descriptors = lab.call(DescribeParameters, "describe_parameters", request).descriptors
    assert [each.type for each in descriptors] == [ParameterType.PARAMETER_DOUBLE] * 4
    assert [each.floating_point_range[0].to_value for each in descriptors] == [0.5, 0.5, 200, 50]

    request = DescribeParameters.Request(
        names=["rate", "limits.effort_max", "use_sim_time", "gamma"]
    )
    descriptors = lab.call(DescribeParameters, "describe_parameters", request).descriptors
    assert [each.read_only for each in descriptors] == [True, True, True, False]

    def next_barrier():
        lab.barriers.clear()
        lab.send(POSTURE)
        lab.wait(lambda: lab.barriers)
        return lab.barriers[0].data[0]

    lab.settle_on("PASSED", POSTURE, nominal=GENTLE)
    assert lab.set({"gamma": 5, "eta_dr": 0.01}).successful
    assert next_barrier() == pytest.approx(7, abs=0.01)
    lab.settle_on("FILTERED", (0.985, 0), nominal=(60, 30))
    values = {each.key: each.value for each in lab.statuses[-1].values}
    assert (values["limit"], values["guarantee"]) == ("shoulder/position_max", "0.94")
    assert float(values["correction"]) == pytest.approx(60 - lab.commands[-1].data[0], abs=0.1)
    for values, reason in (
        ({"gamma": 8.0, "eta_ptb": 0.9}, "0.5"),
        ({"gamma": 8.0, "alpha": "fast"}, "Give a number"),
        ({"gamma": float("nan")}, "nan"),
        ({"gamma": 8.0, "rate": 100.0}, "rate cannot change"),
        ({"use_sim_time": True}, "use_sim_time cannot change"),
    ):
        result = lab.set(values)
        assert not result.successful
        assert reason in result.reason
    assert next_barrier() == pytest.approx(7, abs=0.01)

    # rqt shows a refused value until it hears otherwise.
    events = lab.listen(ParameterEvent, "/parameter_events")
    lab.drain()
    assert not lab.set({"eta_dr": 0.7}).successful
    ours = f"{lab.node.get_namespace()}/safety_filter"
    lab.wait(lambda: any(each.node == ours for each in events))
    (stays,) = next(each for each in events if each.node == ours).changed_parameters
    assert (stays.name, stays.value.double_value) == ("eta_dr", 0.01)
    assert "eta_dr did not change" in lab.log()

    # rqt's menu sends the ends of a range exactly. Its slider rounds them to a hundredth of it.
    for name in ("eta_ptb", "eta_dr", "gamma", "alpha"):
        request = DescribeParameters.Request(names=[name])
        (descriptor,) = lab.call(DescribeParameters, "describe_parameters", request).descriptors
        (ends,) = descriptor.floating_point_range
        low, high = ends.from_value, ends.to_value
        scale = 100 / (high - low)
        for value in (low, high, round(high * scale) / scale, round(low * scale) / scale):
            assert lab.set({name: value}).successful
    assert next_barrier() == pytest.approx(0.01 * 1.4, abs=0.003)  # less the predicted T


def test_bad_parameters_fail_configure_and_the_node_lives_on(lab, arm_model_file):
    def refused(reason):
        return not lab.transition("configure") and reason in lab.log()

    lab.start_filter({"eta_ptb": 2.0})
    assert refused("eta_ptb is 2.0")
    assert lab.set({"eta_ptb": 0.1}).successful
    for name, bad, good, reason in (
        ("joints", ["a", "b"], ["elbow", "shoulder"], "but the model has"),
        ("limits.position_min", [2, 0], [-1, -1], "is not below"),
        ("model", __file__, str(arm_model_file), "not a model file"),
        ("continuous_joints", ["wrist"], ["elbow"], "continuous_joints has"),
    ):
        assert lab.set({name: bad}).successful
        assert refused(reason)
        assert lab.set({name: good}).successful
    assert lab.state() == "unconfigured"
    assert lab.transition("configure")
    assert "Traceback" not in lab.log()


def test_a_misspelt_parameter_fails_configure(lab):
    lab.start_filter({"limits.kinetic_enrgy_max": 1.0})
    assert not lab.transition("configure")
    assert "Did you mean" in lab.log()


def test_a_file_that_ros_cannot_parse_is_one_clear_error(lab):
    assert lab.start_filter({"limits.effort_max": [60, 30.0]}).wait(60) == 2
    assert "error: ROS refused" in lab.log()
    assert "Traceback" not in lab.log()


def test_configure_warns_of_torques_that_cannot_hold_the_limits(lab):
    lab.start_filter({"gamma": 25.0})
    assert lab.transition("configure")
    lab.wait(lambda: "ptb-cbf design" in lab.log())
    assert "joint 'elbow' needs up to 34." in lab.log()  # 25 to brake, and 9.81 of weight
    assert "joint 'shoulder' needs" not in lab.log()


def test_configure_warns_once_of_a_barrier_that_nobody_chose(lab):
    lab.start_active_filter()
    assert lab.set({"gamma": 5.0}).successful
    (warning,) = (line for line in lab.log().splitlines() if "barrier is not set" in line)
    assert "WARN" in warning
    assert "Set `barrier: directional`" in warning

    assert lab.transition("deactivate")
    assert lab.transition("cleanup")
    assert lab.set({"barrier": "energy"}).successful
    assert lab.transition("configure")
    assert lab.log().count("barrier is not set") == 1


def test_the_energy_barrier_is_not_warned_of_if_it_was_chosen(lab):
    lab.start_active_filter({"barrier": "energy"})
    assert "barrier is not set" not in lab.log()


def test_states_and_commands_are_matched_by_name(lab):
    named = lab.listen(JointState, "safety_filter/joint_commands")
    publisher = lab.node.create_publisher(JointState, "safety_filter/nominal_joint_commands", 10)
    lab.start_active_filter()
    names = ("finger", "elbow", "shoulder")
    lab.settle_on("PASSED", (9, -0.2, 0.4), (9, 0, 0), GENTLE, names=names)
    assert lab.barriers[-1].data == pytest.approx([14, 6, 8, 12, 3], abs=0.01)
    assert lab.barriers[-1].layout.dim[0].label.split(",")[1] == "shoulder/position_max"

    def send(**efforts):
        publisher.publish(JointState(name=list(efforts), effort=list(efforts.values())))
        lab.send(POSTURE)

    lab.wait(
        lambda: named and tuple(named[-1].effort) == (8.0, 1.5),
        lambda: send(elbow=1.5, finger=1.0, shoulder=8.0),
    )
    assert list(named[-1].name) == ["shoulder", "elbow"]
    lab.expect_fault("INVALID_INPUT: the command", lambda: send(elbow=1.0))


def test_workspace_limits_are_shown_to_a_late_rviz(lab, iiwa_model_file):
    shapes = {"limits.planes": [0.0, 0.0, 2.0, 0.1], "limits.spheres": [1.0, 2.0, 3.0, 0.25]}
    lab.start_active_filter({**IIWA.parameters, **shapes, "model": str(iiwa_model_file)})
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    arrays = lab.listen(MarkerArray, "safety_filter/markers", latched)
    lab.wait(lambda: arrays)
    _, box, plane, sphere = arrays[0].markers
    assert box.header.frame_id == "lbr_iiwa_link_0"
    assert (box.pose.position.x, box.scale.y) == pytest.approx((0.51, 0.6))
    assert [plane.pose.position.z + point.z for point in plane.points] == pytest.approx([0.1] * 12)
    assert (sphere.pose.position.y, sphere.scale.x) == (2.0, 0.5)


def test_the_slew_holds_through_faults_and_transitions_and_the_load_is_shown(lab):
    step, loads = 2.0, lab.listen(Float64MultiArray, "safety_filter/load")
    weak = (5.0, 1.0)
    timing = {"rate": 100, "state_timeout": 0.5, "ride_out": 0.2, "fallback": "zero"}
    slew = {"barrier": "directional", "limits.effort_rate_max": [100 * step] * 2}
    lab.start_active_filter({**timing, **slew})

    def drive():
        lab.wait(
            lambda: lab.commands and list(lab.commands[-1].data) == list(weak),
            lambda: lab.send(POSTURE, nominal=weak),
        )

    def rest():
        lab.wait(lambda: not any(lab.commands[-1].data))

    drive()
    # The arm is said to stand still under too little torque, so something must be carrying it.
    lab.wait(
        lambda: loads and 1 < loads[-1].data[0] < WEIGHT[0] - weak[0] + 0.3,
        lambda: lab.send(POSTURE, nominal=weak),
    )
    assert loads[-1].layout.dim[0].label == "shoulder,elbow"
    rest()  # the states have stopped
    drive()
    assert lab.transition("deactivate")
    rest()
    assert lab.transition("activate")
    drive()
    steps = np.abs(np.diff([command.data for command in lab.commands], axis=0))
    assert steps.max() == pytest.approx(step)


def test_the_first_releases_topics_and_launch_arguments_remain(lab):
    lab.start_filter({})
    lab.start(NodeSpec("tracker", {"model": str(lab._model)}))
    array, state = "std_msgs/msg/Float64MultiArray", "sensor_msgs/msg/JointState"
    inputs = {
        "joint_states": state,
        "safety_filter/nominal_commands": array,
        "safety_filter/nominal_joint_commands": state,
        "tracker/joint_trajectory": "trajectory_msgs/msg/JointTrajectory",
    }
    outputs = {
        "safety_filter/nominal_commands": array,
        "safety_filter/commands": array,
        "safety_filter/joint_commands": state,
        "safety_filter/status": "diagnostic_msgs/msg/DiagnosticStatus",
        "safety_filter/barriers": array,
        "safety_filter/markers": "visualization_msgs/msg/MarkerArray",
    }
    for topics, find in (
        (inputs, lab.node.get_subscriptions_info_by_topic),
        (outputs, lab.node.get_publishers_info_by_topic),
    ):
        for topic, kind in topics.items():
            name = f"{lab.node.get_namespace()}/{topic}"
            lab.wait(
                lambda name=name, kind=kind, find=find: any(
                    x.topic_type == kind and x.node_name != "lab" for x in find(name)
                )
            )
    for arguments, released in (
        (ROBOT_ARGUMENTS, "params model namespace joint_states nominal_commands commands"),
        (ROBOT_ARGUMENTS, "use_sim_time tracker rqt"),
        (simulation_arguments(), "system model learner params namespace planner tracker clock"),
        (simulation_arguments(), "rqt real_time gui"),
    ):
        assert set(released.split()) <= {name for name, _, _ in arguments}


def simulation_arguments():
    """Read from the launch file's text, since it cannot be imported with no launch_ros."""
    module = ast.parse((ROOT / "launch" / "simulation.launch.py").read_text())
    (table,) = (x.value for x in module.body if isinstance(x, ast.Assign))
    return ast.literal_eval(table)
