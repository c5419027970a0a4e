from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.learning._robot_learner import learn_robot
from ptb_cbf_ros.simulation._recording import record
from ptb_cbf_ros.simulation._rig import Conditions
from ptb_cbf_ros.simulation._systems import SYSTEMS

from support import ARM, relative_rms

SIGNALS = ("time", "position", "velocity", "effort")


def subset(log, samples):
    return replace(log, **{name: getattr(log, name)[samples] for name in SIGNALS})


def assert_energies_learned(model, truth, tolerance):
    q, v = model.domain.sample(1000)
    kinetic = truth.kinetic_energy(q, v)
    potential = truth.potential_energy(q) - truth.potential_energy(model.reference)
    assert relative_rms(model.kinetic_energy(q, v).mean, kinetic) < tolerance
    assert relative_rms(model.potential_energy(q).mean, potential) < tolerance
    for true, (low, high) in (
        (kinetic, model.kinetic_energy_band(q, v)),
        (potential, model.potential_energy_band(q)),
    ):
        assert ((low <= true) & (true <= high)).all()


def test_the_arms_energies_and_friction_are_learned(arm_model):
    assert_energies_learned(arm_model, ARM.truth, 0.005)
    friction = arm_model.dynamics(np.zeros(2), np.array([2.0, -2.0])).friction
    np.testing.assert_allclose(friction, [0.4, -0.2], atol=0.03)


def test_a_slider_on_a_spring_is_learned(spring_model):
    assert_energies_learned(spring_model, SYSTEMS["mass_spring"].truth, 0.005)


def test_several_runs_with_lost_samples_gaps_and_epoch_stamps(arm_log):
    kept = np.flatnonzero(np.random.default_rng(0).random(len(arm_log.time)) < 0.7)
    kept = kept[(kept < 2000) | (kept > 2400)]
    runs = [subset(arm_log, part) for part in np.array_split(kept, 3)]
    runs = [replace(run, time=run.time - run.time[0] + 1.7e9) for run in runs]
    assert_energies_learned(learn_robot(runs), ARM.truth, 0.01)


def test_a_torque_that_is_sampled_and_not_held_does_not_pass_for_friction(arm_log):
    model = learn_robot([subset(arm_log, slice(None, None, 10))])
    assert_energies_learned(model, ARM.truth, 0.005)
    friction = model.dynamics(np.zeros(2), np.array([2.0, -2.0])).friction
    np.testing.assert_allclose(friction, [0.4, -0.2], atol=0.06)


def test_less_data_gives_a_wider_band(arm_log, arm_model):
    short = learn_robot([subset(arm_log, slice(4000))])
    q, v = short.domain.sample(200)
    assert np.median(short.kinetic_energy(q, v).std / arm_model.kinetic_energy(q, v).std) > 1.2


def test_the_reference_is_zero_the_given_posture_or_the_lowest_logged(arm_log, arm_model):
    assert arm_model.reference.tolist() == [0, 0]
    assert learn_robot([arm_log], [0.5, -0.2]).potential_energy([0.5, -0.2]).mean == 0
    shifted = learn_robot([replace(arm_log, position=arm_log.position + 5)])
    lowest = arm_log.position[ARM.truth.potential_energy(arm_log.position).argmin()]
    np.testing.assert_allclose(shifted.reference, lowest + 5, atol=0.03)


@pytest.mark.parametrize("reference", [[0.0], [9.0, 0.0], [np.nan, 0.0]])
def test_a_reference_beyond_the_log_is_refused(arm_log, reference):
    with pytest.raises(PtbCbfError, match="reference posture"):
        learn_robot([arm_log], reference)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda log: subset(log, slice(20)), "no unbroken stretch"),
        (lambda log: subset(log, slice(700)), "too little unbroken motion"),
        (lambda log: replace(log, time=log.time * 1000), "units are s"),
        (lambda log: replace(log, position=np.degrees(log.position)), "units are s"),
        (lambda log: replace(log, velocity=log.velocity[:, ::-1]), "columns' order"),
        (lambda log: replace(log, position=log.position * [1, 0.001]), "'elbow' moves only"),
        (lambda log: replace(log, effort=log.effort * [1, 0]), "'elbow' never changes"),
        (lambda log: replace(log, effort=-log.effort), "sign"),
        (
            lambda log: replace(log, effort=np.random.default_rng(0).normal(size=log.effort.shape)),
            "explains almost none",
        ),
    ],
)
def test_a_log_that_cannot_teach_is_refused_with_advice(arm_log, spoil, message):
    with pytest.raises(PtbCbfError, match=message):
        learn_robot([spoil(arm_log)])


def test_the_drift_allows_for_a_torque_that_is_unexplained_but_not_for_sensor_noise():
    log = record(ARM, 20.0, Conditions(velocity_noise=0.02))
    ripple = 0.5 * np.sin(7.3 * log.time)[:, None]
    shares = []
    for each in (log, replace(log, effort=log.effort + ripple)):
        model, v = learn_robot([each]), np.array([0.0, 1.0])
        shares.append(model.dynamics(np.zeros(2), v).drift_std(v, v) / model.held_out_error[1])
    assert shares[0] < 0.8 < 0.9 < shares[1]
