import numpy as np
import pytest
from scipy.integrate import solve_ivp

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.parameters import Limits
from ptb_cbf_ros.simulation import Judge, Trace, TracedTick
from ptb_cbf_ros.simulation._plant import Plant
from ptb_cbf_ros.simulation._rig import Conditions, Rig
from ptb_cbf_ros.simulation._systems import SYSTEMS

from support import ARM, slope

# Viscous and Coulomb friction, from the paper and from the lab's published parameters.
FRICTION = {
    "two_link": ([0.2, 0.1], 0),
    "mass_spring": (0, 0),
    "double_pendulum": (0.001, [0.093, 0.078]),
}


def acceleration(system, q, v, effort):
    """Lagrange's equations, by finite differences of the closed-form energies."""
    truth, (viscous, coulomb) = system.truth, FRICTION[system.name]
    force = slope(lambda x: truth.kinetic_energy(x, v) - truth.potential_energy(x), q)
    force += effort - v * viscous - np.tanh(v / 0.01) * coulomb
    force -= v @ slope(lambda x: truth.mass_matrix(x) @ v, q)
    return np.linalg.solve(truth.mass_matrix(q), force)


def test_the_arm_is_the_papers():
    q = np.array([0.4, 1.1])
    c = np.cos(q[1])
    np.testing.assert_allclose(ARM.truth.mass_matrix(q), [[3 + 2 * c, 1 + c], [1 + c, 1]])
    assert ARM.truth.potential_energy(q) == pytest.approx(-9.81 * (2 * np.cos(0.4) + np.cos(1.5)))


@pytest.mark.parametrize("system", [SYSTEMS[name] for name in FRICTION], ids=FRICTION)
def test_accelerations_match_the_closed_form(system):
    n = len(system.body.joint_names)
    with Plant(system.body, 0.0005) as plant:
        for q, v, effort in np.random.default_rng(0).normal(0, 3, (30, 3, n)):
            plant.reset(q, v)
            plant.advance(effort)
            expected = acceleration(system, q, v, effort)
            np.testing.assert_allclose((plant.velocity - v) / 0.0005, expected, atol=1e-4)
            gravity = slope(system.truth.potential_energy, q)
            np.testing.assert_allclose(system.truth.gravity(q), gravity, atol=1e-6)


@pytest.mark.parametrize("system", [SYSTEMS[name] for name in FRICTION], ids=FRICTION)
def test_a_second_of_motion_matches_an_ode_solver(system):
    n = len(system.body.joint_names)
    q, v, effort = np.full(n, 0.7), np.full(n, -0.5), np.full(n, 0.2)
    exact = solve_ivp(
        lambda t, x: np.r_[x[n:], acceleration(system, x[:n], x[n:], effort)],
        (0, 1),
        np.r_[q, v],
        rtol=1e-7,
    )
    with Plant(system.body, 1.0) as plant:
        plant.reset(q, v)
        plant.advance(effort)
        np.testing.assert_allclose(plant.position, exact.y[:n, -1], atol=5e-3)


@pytest.mark.parametrize("ticks", [0, 1, 3])
def test_a_command_acts_after_the_delay(ticks):
    with Rig(SYSTEMS["mass_spring"].body, Conditions(actuation_delay=ticks / 500)) as rig:
        moving = [rig.tick(np.ones(1))[-1, 1, 0] != 0 for _ in range(5)]
    assert moving.index(True) == ticks


def test_sensor_noise_is_as_set():
    with Rig(ARM.body, Conditions(position_noise=0.1, velocity_noise=0.3)) as rig:
        spread = np.std([rig.measure() for _ in range(2000)], axis=(0, 2))
    np.testing.assert_allclose(spread, [0.1, 0.3], rtol=0.05)


@pytest.mark.parametrize("bad", [{"rate": 0}, {"velocity_noise": -1}, {"actuation_delay": np.nan}])
def test_bad_conditions_are_refused(bad):
    with pytest.raises(PtbCbfError, match=next(iter(bad))):
        Conditions(**bad)


def test_a_window_with_no_display_is_a_clear_error(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(PtbCbfError, match="no display"):
        Plant(ARM.body, 0.002, gui=True)


def test_the_judge_counts_each_step_once_however_many_limits_it_breaks():
    states = np.array([[[0.0], [0.0]], [[1.5], [0.0]], [[1.5], [2.0]], [[0.0], [1.0]]])
    trace = Trace.from_ticks([TracedTick(states, np.zeros(1), np.zeros(1), np.empty(0))], 500)
    limits = Limits((1,), position_max=(1.0,), total_energy_max=2.0)
    verdict = Judge(SYSTEMS["mass_spring"].truth, ["x"], limits, np.ones(1)).verdict(trace)
    assert verdict.violations == 2
    assert verdict.worst_margin == {"x/position_max": -0.5, "total_energy_max": -2.3125}
