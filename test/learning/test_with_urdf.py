from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, load_model
from ptb_cbf_ros.bench._coverage import judge_bands
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.kinematics._urdf import Urdf
from ptb_cbf_ros.learning._consistency import pseudo_inertia
from ptb_cbf_ros.learning._report import describe_model
from ptb_cbf_ros.learning._robot_learner import learn_robot
from ptb_cbf_ros.learning._scoring import score
from ptb_cbf_ros.logs._log_file import read_log

from support import HARDWARE, IIWA, PANDA, ROOT, relative_rms, rewrite

BAG = HARDWARE.parent / "panda_bag"


def assert_physical(model):
    links = model.mean[model.basis.links]
    assert min(np.linalg.eigvalsh(pseudo_inertia(link))[0] for link in links) > 0
    assert (model.mean[model.basis.rotors] > 0).all()


def test_the_iiwa_and_its_hidden_payload(iiwa_model):
    found = judge_bands(iiwa_model, IIWA)
    assert (found.kinetic, found.potential, found.drift) == (True, True, True)
    assert found.error < 0.02
    assert found.kept > 0.9
    assert_physical(iiwa_model)


def test_a_tree_with_a_slider_on_a_tilted_base(odd_model, odd_robot):
    found = judge_bands(odd_model, odd_robot)
    assert (found.kinetic, found.potential, found.drift) == (True, True, True)
    assert found.error < 0.02


def test_the_command_finds_the_pandas_rotors_and_friction(tmp_path, capsys):
    log, path = str(tmp_path / "panda.csv"), str(tmp_path / "panda.npz")
    assert main(["record", "panda", "-o", log, "--duration", "20"]) == 0
    assert main(["learn", log, "-o", path]) == 2
    assert "--urdf" in capsys.readouterr().err
    assert main(["learn", log, "-o", path, "--urdf", str(PANDA.description)]) == 0
    model, q, v = load_model(path), PANDA.home, np.full(7, 0.5)
    assert relative_rms(model.mass_matrix(q), PANDA.truth.mass_matrix(q)) < 0.01
    assert model.dynamics(q, v).friction == pytest.approx(PANDA.body.friction(v), abs=0.05)


@pytest.mark.skipif(not BAG.is_dir(), reason="no Panda bag")
def test_the_slow_bag_tells_the_torque_and_admits_what_it_cannot():
    log = read_log(BAG)
    cut = round(0.7 * len(log.time))
    first, last = (
        replace(
            log, **{x: getattr(log, x)[part] for x in ("time", "position", "velocity", "effort")}
        )
        for part in (slice(cut), slice(cut, None))
    )
    model = learn_robot([first], tree=Urdf(PANDA.description).arm(log.joint_names).tree)
    found = score(model, last)
    in_windows = np.linalg.norm(found.residual[:, :-1]) / np.linalg.norm(found.measured[:, :-1])
    accelerations = np.gradient(last.velocity, last.time, axis=0)
    dynamics = map(model.dynamics, last.position, last.velocity)
    torques = [
        each.mass @ acceleration + each.coriolis + each.gravity + each.friction
        for each, acceleration in zip(dynamics, accelerations, strict=True)
    ]
    by_sample = relative_rms(np.array(torques), last.effort)
    print(f"torque error: {in_windows:.1%} over windows, {by_sample:.1%} sample by sample")
    assert max(in_windows, by_sample) <= 0.05
    assert found.passed
    assert_physical(model)
    assert "cannot tell the inertia of" in describe_model(model)
    assert "does not fit" not in describe_model(model)


def test_the_file_carries_the_kinematics(iiwa_model, iiwa_model_file):
    loaded, (q, v) = load_model(iiwa_model_file), iiwa_model.domain.sample(5)
    np.testing.assert_array_equal(
        loaded.kinetic_energy_band(q, v), iiwa_model.kinetic_energy_band(q, v)
    )
    assert loaded.kinematics.link_names == iiwa_model.kinematics.link_names


def test_a_saved_file_of_format_3_opens(odd_robot):
    model = load_model(ROOT / "test" / "data" / "odd_format_3.npz")
    q, v = model.domain.sample(100)
    assert (
        relative_rms(model.kinetic_energy(q, v).mean, odd_robot.truth.kinetic_energy(q, v)) < 0.02
    )
    assert "tip" in model.kinematics.link_names


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("parents", [1, 0, 1, 2, 3, 4, 5]),
        ("parents", [-1, 0, 1, 2, 3, 4, 9]),
        ("axes", np.zeros((7, 3))),
        ("rotations", np.ones((7, 3, 3))),
        ("link_places", None),
    ],
)
def test_damaged_kinematics_are_refused(iiwa_model_file, tmp_path, key, value):
    with pytest.raises(PtbCbfError, match=key):
        load_model(rewrite(iiwa_model_file, tmp_path / "bad.npz", **{key: value}))
