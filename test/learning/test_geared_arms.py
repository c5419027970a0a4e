from dataclasses import replace

import numpy as np
import pytest
from geared import DRY, JOINTS, LOSS, TREE, URDF, Arm, holds, part

from ptb_cbf_ros import PtbCbfError, load_model
from ptb_cbf_ros.bench._coverage import judge_bands
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.learning import (
    Hints,
    band_width,
    describe_model,
    describe_score,
    learn_robot,
    score,
)
from ptb_cbf_ros.learning._consistency import dissipative_weights
from ptb_cbf_ros.posterior import OFFSET
from ptb_cbf_ros.simulation import REALISTIC, SYSTEMS, record

from support import ROOT, relative_rms

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_friction_that_grows_with_the_load_and_bends_is_learned(geared_model):
    q, v = geared_model.domain.sample(100)
    found = [geared_model.dynamics(*state) for state in zip(q, v, strict=True)]
    sliding, truth = np.abs(v) > 0.05, Arm().friction(q, v)
    assert relative_rms(np.array([x.friction for x in found])[sliding], truth[sliding]) < 0.01
    assert relative_rms(geared_model.dry_limit(q), DRY + LOSS * np.abs(Arm().gravity(q))) < 0.04
    assert holds(geared_model, Arm())
    assert band_width(geared_model).typical < 0.05


def test_dry_friction_that_creeps_keeps_its_size_and_gets_a_wider_turn(geared_model):
    arm = Arm(creep=0.1)
    model = learn_robot([arm.log()], tree=TREE)
    q = model.domain.sample(20)[0]
    assert (model.basis.slip_speed > 4 * geared_model.basis.slip_speed).all()
    assert relative_rms(model.dry_limit(q), DRY + LOSS * np.abs(arm.gravity(q))) < 0.15
    assert holds(model, arm)


def test_friction_never_gives_energy_whatever_the_fit_was(geared_model):
    basis, random = geared_model.basis, np.random.default_rng(0)
    root = random.normal(size=(basis.size, basis.size))
    mean = geared_model.mean.copy()
    mean[basis.friction] = random.normal(size=basis.friction_places.size)
    mean = dissipative_weights(basis, mean, root @ root.T, np.ones(basis.size))
    model, offset = replace(geared_model, mean=mean), mean[basis.friction_places[OFFSET]]
    for q, v in zip(*model.domain.sample(50), strict=True):
        assert (v**3 * (model.dynamics(q, v**3).friction - offset) >= 0).all()


def test_an_arm_that_sticks_behind_a_realistic_drive_gets_a_narrow_and_true_band():
    z1 = SYSTEMS["z1"]
    log = record(z1, 6.0, REALISTIC)
    model = learn_robot([log], tree=Urdf(z1.description).arm(log.joint_names).tree)
    assert judge_bands(model, z1).kinetic
    assert band_width(model).typical < 0.05
    assert model.signals.sample_rate == pytest.approx(REALISTIC.rate)
    assert model.signals.velocity_noise == pytest.approx([REALISTIC.velocity_noise] * 6, rel=0.1)


def test_a_long_rest_on_the_brakes_does_not_spoil_the_model(geared_model):
    log = Arm().log(resting=60.0)
    log.effort[log.time > 21] = 0.0
    model = learn_robot([log], tree=TREE)
    assert holds(model, Arm())
    assert band_width(model).typical < 1.2 * band_width(geared_model).typical
    assert model.signals.velocity_noise == pytest.approx([0.002] * 6, rel=0.2)


@pytest.mark.parametrize(("payload", "passes"), [(0.0, True), (0.5, False)])
def test_a_long_rest_neither_fails_a_check_nor_hides_a_load(geared_model, payload, passes):
    found = score(geared_model, Arm(payload).log(2.0, seed=1, resting=60.0))
    assert found.passed == passes
    assert "rests for 97%" in describe_score("log", JOINTS, found)


@pytest.mark.parametrize(("payload", "passes"), [(0.0, True), (5.0, False)])
def test_a_log_that_rests_throughout_tests_the_weight(geared_model, payload, passes):
    log = part(Arm(payload).log(2.0, seed=1, resting=3.0), slice(210, None))
    found = score(geared_model, log)
    text = describe_score("log", JOINTS, found)
    assert found.passed == passes
    assert "rests throughout" in text
    assert "nan" not in text
    with pytest.raises(PtbCbfError, match="too little"):
        learn_robot([log], tree=TREE)


@pytest.mark.parametrize("factor", [0.5, 2.0])
def test_a_prior_whose_masses_are_wrong_by_two_still_leaves_the_truth_in_the_band(factor):
    hints = Hints(factor * Urdf(URDF).masses(TREE), masses_as_prior=True)
    model = learn_robot([Arm().log(pace=0.2)], tree=TREE, hints=hints)
    q = model.domain.sample(50)[0]
    assert holds(model, Arm())
    assert relative_rms(model.gravity(q), Arm().gravity(q)) < 0.05


def test_the_makers_masses_fill_in_what_a_log_cannot_tell(geared_log, geared_model):
    masses = Urdf(URDF).masses(TREE)
    model = learn_robot([geared_log], tree=TREE, hints=Hints(masses, masses_as_prior=True))
    # No torque depends on the first link's mass, since it turns about its own upright axis.
    assert model.mean[model.basis.links[0, 0]] == pytest.approx(masses[0, 0], rel=0.5)
    assert geared_model.mean[model.basis.links[0, 0]] != pytest.approx(masses[0, 0], rel=0.5)


def test_the_report_names_slow_states_and_the_joints_that_need_more_motion(geared_model):
    log = Arm().log(pace=np.array([[1.0]] * 5 + [[0.1]]), rate=30.0)
    text, before = describe_model(learn_robot([log], tree=TREE)), describe_model(geared_model)
    (needy,) = (line for line in text.splitlines() if "need more motion" in line)
    assert JOINTS[-1] in needy
    assert JOINTS[0] not in needy
    assert "only 30 Hz" in text
    assert not any(words in before for words in ("Hz", "need more motion", "links' side"))


def test_a_saved_file_of_format_4_still_means_the_arm_that_it_was_learned_from():
    model = load_model(ROOT / "test" / "data" / "geared_format_4.npz")  # never to be remade
    q, v = np.array([[0.3, -1.0, 1.2, -1.5, -1.2, 0.4]]), np.array([[0.5, -0.4, 0.6, -0.3, 1, -1]])
    assert holds(model, Arm())
    assert model.dynamics(q[0], v[0]).friction == pytest.approx(Arm().friction(q, v)[0], rel=0.02)
    assert model.signals.sample_rate == pytest.approx(100.0)
    assert model.signals.slow_joints == model.signals.misfit_joints == ()
