import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, load_model, paper
from ptb_cbf_ros.cli._main import main

from support import ROOT, rewrite
from systems import SPRING, gp_phs, known_spring, spring_energy, spring_gradient, states_in


def quadratic_damping(strength):
    def dissipation(x):
        return np.diag([0, strength * x[1] ** 2])

    return paper.PortHamiltonianSystem(
        [[0, 1], [-1, 0]], dissipation, [[0], [1]], SPRING.compartments, SPRING.domain
    )


@pytest.fixture
def file(learned_spring, tmp_path):
    paper.save_model(learned_spring, str(tmp_path / "spring.npz"))
    return tmp_path / "spring.npz"


def test_a_saved_model_comes_back_whole(learned_chain, tmp_path):
    paper.save_model(learned_chain, tmp_path / "chain.npz")
    loaded, x = load_model(tmp_path / "chain.npz"), states_in(learned_chain.system, 8)
    assert loaded.system.compartments == learned_chain.system.compartments
    np.testing.assert_array_equal(loaded.noise, learned_chain.noise)
    np.testing.assert_allclose(loaded.storage_band("k2", x), learned_chain.storage_band("k2", x))
    np.testing.assert_allclose(loaded.drift(x).covariance, learned_chain.drift(x).covariance)
    assert loaded.drift_scale.beta(0.03) == learned_chain.drift_scale.beta(0.03)


def test_a_robot_comes_back_as_a_robot(ms_phs_robot, tmp_path):
    paper.save_model(ms_phs_robot, tmp_path / "robot.npz")
    loaded = load_model(tmp_path / "robot.npz")
    assert loaded.joint_names == ("slider",)
    expected = ms_phs_robot.kinetic_energy_band([0.3], [0.5])
    np.testing.assert_allclose(loaded.kinetic_energy_band([0.3], [0.5]), expected)


def test_a_file_of_format_2_still_means_the_spring_that_it_was_learned_from():
    model = load_model(ROOT / "test" / "data" / "spring_format_2.npz")  # never to be remade
    x = np.array([1.3, -0.8])
    low, high = model.hamiltonian.storage_band("total", x)
    assert low < spring_energy(x) < high
    np.testing.assert_allclose([low, high], [0.61065770, 0.98094091], rtol=1e-6)
    low, high = model.kinetic_energy_band(x[:1], x[1:] / 2)
    assert low < x[1] ** 2 / 4 < high < 0.25
    np.testing.assert_allclose(model.dynamics(x[:1], x[1:]).friction, [-0.08])


@pytest.mark.parametrize("name", ["two_link_format_1", "odd_format_3", "geared_format_4"])
def test_a_model_is_saved_in_the_oldest_format_that_holds_it(tmp_path, name):
    paper.save_model(load_model(ROOT / "test" / "data" / f"{name}.npz"), tmp_path / "m.npz")
    with np.load(tmp_path / "m.npz") as archive:
        assert archive["format_version"] == int(name[-1])


def test_a_structure_that_depends_on_the_state_is_brought_by_the_user(tmp_path):
    model, path = gp_phs(quadratic_damping(0.3), spring_gradient, 15), tmp_path / "m.npz"
    paper.save_model(model, path)
    loaded = load_model(path, quadratic_damping(0.3))
    np.testing.assert_allclose(loaded.drift([1, 1]).mean, model.drift([1, 1]).mean)
    with pytest.raises(PtbCbfError, match=r"load_model\(path, system\)"):
        load_model(path)
    for other in (quadratic_damping(0.31), SPRING):
        with pytest.raises(PtbCbfError, match="another system"):
            load_model(path, other)


@pytest.mark.parametrize(
    "fault",
    [lambda array: None, lambda array: np.full(array.shape, np.nan), lambda _: np.ones((7, 7, 7))],
    ids=["missing", "nan", "shape"],
)
def test_a_fault_in_any_array_is_refused(file, tmp_path, fault):
    with np.load(file) as archive:
        arrays = dict(archive)
    for name, array in arrays.items():
        with pytest.raises(PtbCbfError, match="damaged"):
            load_model(rewrite(file, tmp_path / "m.npz", **{name: fault(array)}))


def test_unphysical_contents_are_refused(file, learned_spring, tmp_path):
    for changes in (
        {"whitening": 2 * learned_spring.process.whitening},
        {"dissipation": -np.eye(2)[None]},
        {"term_sizes": [1]},
        {"joint_names": ["a", "b"]},
    ):
        with pytest.raises(PtbCbfError, match="damaged"):
            load_model(rewrite(file, tmp_path / "m.npz", **changes))


def test_only_a_learned_model_is_saved(tmp_path):
    with pytest.raises(PtbCbfError, match="cannot be saved"):
        paper.save_model(known_spring(), tmp_path / "m.npz")
    assert not list(tmp_path.iterdir())


def test_commands_for_robots_say_that_a_general_model_is_not_one(file, arm_log_file, capsys):
    assert main(["design", str(ROOT / "config" / "two_link.yaml"), "--model", str(file)]) == 2
    assert "as_robot" in capsys.readouterr().err
    assert main(["check", str(file), str(arm_log_file)]) == 2
    assert "cannot score" in capsys.readouterr().err
