"""The real action. PyPI has no control_msgs, so these need a sourced ROS that has it."""

import pytest
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from trajectory_msgs.msg import JointTrajectory

from ptb_cbf_ros.bringup import plan_scenario, simulation_nodes
from ptb_cbf_ros.tracking import ResultCode

from plans import moveit_plan, trajectory

Follow = pytest.importorskip("control_msgs.action").FollowJointTrajectory


def test_the_codes_are_those_of_the_action():
    assert all(getattr(Follow.Result, code.name) == code for code in ResultCode)


def test_goals_succeed_are_refused_replaced_cancelled_and_blocked(lab, arm_model_file):
    scenario = plan_scenario("two_link", str(arm_model_file))
    nodes = simulation_nodes(scenario, arm_model_file, tracker=True, clock="clock")
    *_, tracker = map(lab.start, nodes)
    client, feedback = ActionClient(lab.node, Follow, "tracker/follow_joint_trajectory"), []
    lab.wait(lambda: client.server_is_ready() and lab.commands)

    def answer(future):
        lab.wait(future.done)
        return future.result()

    def send(plan):
        goal = Follow.Goal(trajectory=plan)
        return answer(client.send_goal_async(goal, lambda x: feedback.append(x.feedback)))

    def outcome(handle):
        reply = answer(handle.get_result_async())
        return reply.status, reply.result.error_code, reply.result.error_string

    first = send(moveit_plan((0, 0), (-0.2, 0.3), 1.0, names=("elbow", "shoulder")))
    misnamed = outcome(send(trajectory([1], [(0,)], names=["elbow"])))
    assert misnamed[:2] == (GoalStatus.STATUS_ABORTED, Follow.Result.INVALID_JOINTS)
    assert outcome(first)[:2] == (GoalStatus.STATUS_SUCCEEDED, Follow.Result.SUCCESSFUL)
    assert list(feedback[-1].joint_names) == ["elbow", "shoulder"]
    assert feedback[-1].actual.positions == pytest.approx((-0.2, 0.3), abs=0.03)
    assert max(map(abs, feedback[-1].error.positions)) < 0.02

    replaced, cancelled = (send(trajectory([600], [(x, 0)])) for x in (0.5, -0.5))
    assert outcome(replaced)[:2] == (GoalStatus.STATUS_ABORTED, Follow.Result.INVALID_GOAL)
    answer(cancelled.cancel_goal_async())
    assert outcome(cancelled)[0] == GoalStatus.STATUS_CANCELED

    result = send(trajectory([600], [(0.5, 0)])).get_result_async()
    plans = lab.node.create_publisher(JointTrajectory, "tracker/joint_trajectory", 10)
    lab.wait(result.done, lambda: plans.publish(JointTrajectory()))
    assert result.result().status == GoalStatus.STATUS_ABORTED
    assert result.result().result.error_string == "stopped by an empty plan"
    lab.drain()

    status, code, reason = outcome(send(trajectory([1.5], [(1.5, 0)])))
    assert (status, code) == (GoalStatus.STATUS_ABORTED, Follow.Result.PATH_TOLERANCE_VIOLATED)
    assert "shoulder/position_max" in reason

    last = send(trajectory([600], [(0, 0)]))
    result = last.get_result_async()
    feedback.clear()
    lab.wait(lambda: len(feedback) > 5)
    tracker.terminate()
    assert answer(result).result.error_string == "the tracker was stopped"
    client.destroy()
