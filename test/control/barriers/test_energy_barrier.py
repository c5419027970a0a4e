import numpy as np
import pytest

from ptb_cbf_ros.control.barriers._energy import bayesian_barrier
from ptb_cbf_ros.limits import LimitContext, LimitSet
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.posterior import Energies
from ptb_cbf_ros.simulation._plant import Plant

from support import ARM, make_filter

Q, V, EFFORT = np.array([0.5, -0.3]), np.array([0.8, -1.1]), np.array([9.0, 4.0])
WALL = np.array([-10.0, 0.0])
# A position limit, a cap on T, a cap on H and a floor under H.
FOUR_KINDS = {
    "limits.position_min": [],
    "limits.position_max": [1.0, np.inf],
    "limits.total_energy_max": 20.0,
    "limits.total_energy_min": 0.5,
    "actuation_delay": 0.0,
}
EVERY_LIMIT = {
    "limits.position_min": [-1.0, -0.5],
    "limits.position_max": [0.8, 1.0],
    "limits.potential_energy_max": 6.0,
    "limits.total_energy_max": 8.0,
    "limits.total_energy_min": 0.5,
}


def rates(model, drift_beta, velocity=V, effort=EFFORT, changes=None):
    """Each row's lower bound on Ḃ, less the term α·B."""
    safety = make_filter(model, {**FOUR_KINDS, **(changes or {})})
    tuning, rows = safety._tick.tuner.tuning, safety._tick.decision.rows
    tuning.drift_beta = drift_beta
    safety.step(Q, velocity, effort)
    metric = (
        tuning.look_ahead / 2 * np.linalg.inv(model.mass_matrix(Q + tuning.period / 2 * velocity))
    )
    offsets = rows.bare_offsets - tuning.alpha * rows.values.clip(0.0)
    return rows.slopes[:-1] @ effort + offsets - rows.is_ball[:-1] * (effort @ metric @ effort)


def true_barriers(limits, q, v, width=0.0):
    limits.state.position[:], limits.state.velocity[:] = q, v
    limits.measure()
    potential = ARM.truth.potential_energy(q) - ARM.truth.potential_energy(0 * q)
    energies = Energies(
        kinetic=ARM.truth.kinetic_energy(q, v), potential=potential, kinetic_std=1, potential_std=1
    )
    rows = limits.clearances.distance, limits.table.gain, limits.table.potential_share
    return np.array([bayesian_barrier(*row, energies, width) for row in zip(*rows, strict=True)])


def every_limit(model, gamma):
    parameters = parse_parameters({**ARM.parameters, **EVERY_LIMIT, "gamma": gamma})
    return LimitSet(LimitContext(model, parameters))


def test_rows_are_the_rates_at_which_the_true_barriers_change(arm_model):
    def barriers(q, v):
        kinetic, potential = ARM.truth.kinetic_energy(q, v), ARM.truth.potential_energy(q)
        return np.array([WALL @ q - kinetic, -kinetic, -kinetic - potential, kinetic + potential])

    with Plant(ARM.body, 0.005) as plant:
        plant.reset(Q, V)
        plant.advance(EFFORT)
        measured = (barriers(plant.position, plant.velocity) - barriers(Q, V)) / 0.005
    stated = rates(arm_model, 0.0, changes={"look_ahead": 0.005, "rate": 1000})
    np.testing.assert_allclose(stated[:3], measured[:3], atol=0.1)
    assert measured[3] - 0.3 < stated[3] <= measured[3]


def test_the_drift_margin_is_the_worst_case_over_the_ellipsoid(arm_model):
    directions = np.random.default_rng(0).normal(size=(200_000, 4))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    errors = 3.0 * directions @ np.linalg.cholesky(arm_model.dynamics(Q, V).drift_covariance).T
    worst = ((errors[:, :2] + errors[:, 2:]) @ V).min()
    assert (rates(arm_model, 3.0) - rates(arm_model, 0.0))[1] == pytest.approx(worst, rel=0.01)


def test_a_row_constrains_the_torque_at_rest(arm_model):
    weight, rest = arm_model.gravity(Q), np.zeros(2)
    assert rates(arm_model, 0.0, rest, weight - WALL / 2)[0] < 0
    assert rates(arm_model, 0.0, rest, weight + WALL / 2)[0] > 0


@pytest.mark.parametrize("gamma", [0.5, 10.0, 150.0])
def test_a_barrier_is_positive_only_within_its_limit(arm_model, gamma):
    limits = every_limit(arm_model, gamma)
    for q, v in np.random.default_rng(0).normal(0, 0.7, size=(300, 2, 2)):
        kinetic = ARM.truth.kinetic_energy(q, v)
        potential = ARM.truth.potential_energy(q) - ARM.truth.potential_energy(0 * q)
        margins = [q[0] + 1, 0.8 - q[0], q[1] + 0.5, 1 - q[1], 3 - kinetic, 6 - potential]
        margins += [8 - kinetic - potential, kinetic + potential - 0.5]
        values = true_barriers(limits, q, v)
        assert ((np.array(margins) >= 0) | (values < 0)).all()
        assert (true_barriers(limits, q, v, width=0.1) < values).all()


def test_at_rest_every_allowed_posture_is_inside_the_caps(arm_model):
    assert (
        true_barriers(every_limit(arm_model, 10), np.array([0.6, -0.49]), np.zeros(2)) > 0
    ).all()
