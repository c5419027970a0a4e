"""A wide band is put down to slow motion, or to a model that does not fit, as the case is."""

from dataclasses import replace

import numpy as np
import pinocchio
import pytest
from geared import DRY, JOINTS, TREE, URDF, Arm

from ptb_cbf_ros import PtbCbfError, load_model
from ptb_cbf_ros.learning import band_width, describe_model, describe_quality, learn_robot
from ptb_cbf_ros.paper import save_model

from support import rewrite

MORE_MOTION = ("too slow", "need more motion", "Record more")


def with_shared_motor(log):
    """The last motor turns with both of the last two joints, so its friction acts on both."""
    speed = log.velocity[:, 4:].sum(axis=1, keepdims=True)
    friction = 2 * np.tanh(speed / 0.01) + speed
    return replace(log, effort=log.effort + friction * [0, 0, 0, 0, 1, 1])


def with_air_drag(log):
    """A force against the motion of a sail on the last link, which grows with its square."""
    model = pinocchio.buildModelFromUrdf(str(URDF))
    data, torques = model.createData(), []
    for q, v in zip(log.position, log.velocity, strict=True):
        turning = pinocchio.computeJointJacobian(model, data, q, 6)
        sail = turning[:3] + np.cross(turning[3:].T, [0.2, 0.2, 0.0]).T
        torques.append(20 * np.linalg.norm(sail @ v) * sail.T @ sail @ v)
    return replace(log, effort=log.effort + torques)


@pytest.fixture(scope="module")
def brisk_log():
    return Arm().log(10.0, pace=2.0)


@pytest.fixture(scope="module")
def coupled_model(brisk_log):
    return learn_robot([with_shared_motor(brisk_log)], tree=TREE)


def test_two_joints_that_share_a_motor_are_named_and_not_called_slow(coupled_model):
    text = describe_model(coupled_model)
    assert f"does not fit these joints: {JOINTS[4]}, {JOINTS[5]}." in text
    assert not any(words in text for words in MORE_MOTION)


def test_air_drag_is_not_called_slow(brisk_log):
    model = learn_robot([with_air_drag(brisk_log)], tree=TREE)
    text = describe_model(model)
    assert band_width(model).typical > 0.25
    assert "does not fit" in text
    assert not any(words in text for words in MORE_MOTION)


def test_a_slow_joint_and_a_misfit_in_one_log_are_each_called_what_they_are():
    log = Arm().log(10.0, pace=np.array([[0.1]] + [[2.0]] * 5))
    text = describe_model(learn_robot([with_shared_motor(log)], tree=TREE))
    assert f"does not fit these joints: {JOINTS[4]}, {JOINTS[5]}." in text
    assert f"cannot tell the inertia of {JOINTS[0]}: the motion is too slow" in text


def test_a_slow_log_is_called_slow_even_if_its_error_is_beyond_the_noise():
    text = describe_model(learn_robot([Arm().log(pace=0.1)], tree=TREE))
    assert f"cannot tell the inertia of {', '.join(JOINTS)}: the motion is too slow" in text
    assert "does not fit" not in text


def test_a_brisk_log_with_noisy_efforts_needs_more_motion_and_is_neither(brisk_log):
    noise = np.random.default_rng(0).normal(0, 2 * DRY, brisk_log.effort.shape)
    model = learn_robot([replace(brisk_log, effort=brisk_log.effort + noise)], tree=TREE)
    text = describe_model(model)
    assert "need more motion" in text
    assert not any(words in text for words in ("too slow", "does not fit"))


def test_a_refusal_with_no_urdf_names_the_misfit_too(arm_log):
    speed = arm_log.velocity.sum(axis=1, keepdims=True)
    with pytest.raises(PtbCbfError, match="does not fit these joints") as refusal:
        learn_robot([replace(arm_log, effort=arm_log.effort + 6 * speed * np.abs(speed))])
    assert "Record" not in str(refusal.value)


def test_the_file_keeps_the_finding_for_check(coupled_model, tmp_path):
    path = tmp_path / "arm.npz"
    save_model(coupled_model, path)
    assert f"does not fit these joints: {JOINTS[4]}" in describe_quality(load_model(path))
    for key in ("slow_joints", "misfit_joints"):
        with pytest.raises(PtbCbfError, match=key):
            load_model(rewrite(path, tmp_path / "bad.npz", **{key: ["no such joint"]}))
