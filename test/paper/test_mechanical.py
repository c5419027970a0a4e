import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, paper
from ptb_cbf_ros.paper._mechanical import MechanicalPosterior
from ptb_cbf_ros.simulation._canonical import CanonicalPlant
from ptb_cbf_ros.simulation._systems import SYSTEMS

from support import ARM, drive, relative_rms
from systems import gp_phs


@pytest.fixture(scope="module")
def plant():
    return CanonicalPlant(ARM, np.array([0.6, 0.6, 2.0, 1.0]))


@pytest.fixture(scope="module")
def arm(plant):
    model = gp_phs(plant.structure, ARM.truth.hamiltonian_gradient, 110, spread=0.01)
    return paper.as_robot(model, ARM.body.joint_names)


@pytest.mark.parametrize("speed", [0.0, 0.5, 20.0], ids=["rest", "inside", "far beyond the data"])
def test_the_band_holds_the_true_energy_of_a_measured_velocity(ms_phs_robot, speed):
    q, v = np.linspace(-2, 2, 9)[:, None], speed * np.linspace(-1, 1, 9)[:, None]
    low, high = ms_phs_robot.kinetic_energy_band(q, v)
    assert (low <= v[:, 0] ** 2 + 1e-9).all()
    assert (v[:, 0] ** 2 <= high + 1e-9).all()
    assert (high <= 1.15 * v[:, 0] ** 2 + 1e-3).all()


def test_an_arms_bands_hold_its_energies_in_joint_velocities(arm):
    q, v = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 50, 2))
    kinetic = ARM.truth.kinetic_energy(q, v)
    potential = ARM.truth.potential_energy(q) - ARM.truth.potential_energy(0 * q)
    bands = arm.kinetic_energy_band(q, v), arm.potential_energy_band(q)
    for (low, high), truth in zip(bands, (kinetic, potential), strict=True):
        assert ((low <= truth) & (truth <= high)).all()
        assert relative_rms(high, truth) < 0.5
    assert relative_rms(arm.gravity(q), ARM.truth.gravity(q)) < 0.01
    assert arm.kinetic_energy(q[0], v).mean.shape == (50,)


@pytest.mark.parametrize("pace", [1.0, 10.0], ids=["inside the domain", "beyond it"])
def test_the_true_hamiltonian_gives_the_closed_form_dynamics(plant, pace):
    energy = ARM.truth.hamiltonian, ARM.truth.hamiltonian_gradient
    known = paper.KnownHamiltonian(plant.structure, *energy, vectorized=True)
    q, v = np.array([0.2, 0.45]), pace * np.array([0.9, -1.4])
    robot = MechanicalPosterior(known, ARM.body.joint_names)
    dynamics = robot.dynamics(q, v)
    assert robot.kinetic_energy(q, v).mean == pytest.approx(ARM.truth.kinetic_energy(q, v))
    np.testing.assert_allclose(dynamics.mass, ARM.truth.mass_matrix(q), rtol=1e-3)
    coriolis = np.sin(q[1]) * np.array([-v[1] * (2 * v[0] + v[1]), v[0] ** 2])
    np.testing.assert_allclose(dynamics.coriolis, coriolis, rtol=1e-3)
    np.testing.assert_allclose(dynamics.friction, [0.2, 0.1] * v)
    np.testing.assert_allclose(dynamics.gravity, ARM.truth.gravity(q))


def test_the_filter_holds_a_steady_push_at_the_wall(ms_phs_robot):
    system, start = SYSTEMS["mass_spring"], [[-0.5], [0.0]]
    _, verdict = drive(ms_phs_robot, lambda *_: np.array([-5.0]), 1.5, system=system, start=start)
    assert verdict.violations == 0
    assert verdict.worst_margin["slider/position_min"] < 0.03


def test_only_a_mechanism_with_named_joints_becomes_a_robot(learned_chain, learned_spring):
    with pytest.raises(PtbCbfError, match="not of a mechanism"):
        paper.as_robot(learned_chain, ["a", "b"])
    for names in (["a", "b"], "a", [""]):
        with pytest.raises(PtbCbfError, match="list of 1 different names"):
            paper.as_robot(learned_spring, names)
