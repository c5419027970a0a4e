import numpy as np
import pytest

from ptb_cbf_ros.filtering._constraints import Constraints
from ptb_cbf_ros.limits._barrier import BarrierValue
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation._plant import Plant

from support import ARM, EFFORT_MAX

Q, V, EFFORT = np.array([0.5, -0.3]), np.array([0.8, -1.1]), np.array([9.0, 4.0])
WALL = np.array([-10.0, 0.0])
# A position limit, a cap on T, a cap on H and a floor under H.
BARRIERS = [
    BarrierValue(1.0, 0.0, WALL),
    BarrierValue(1.0, 0.0, np.zeros(2)),
    BarrierValue(1.0, 0.0, np.zeros(2), -1.0),
    BarrierValue(1.0, 0.0, np.zeros(2)),
]


def rows(model, beta, velocity=V, effort=EFFORT, changes=None):
    parameters = parse_parameters({**ARM.parameters, **(changes or {})})
    constraints = Constraints(BARRIERS, 3, velocity, model.dynamics(Q, velocity), beta, parameters)
    return constraints.rates(effort, -EFFORT_MAX, EFFORT_MAX).residuals(effort)


def test_rows_are_the_rates_at_which_the_true_barriers_change(arm_model):
    def barriers(q, v):
        kinetic, potential = ARM.truth.kinetic_energy(q, v), ARM.truth.potential_energy(q)
        return np.array([WALL @ q - kinetic, -kinetic, -kinetic - potential, kinetic + potential])

    with Plant(ARM.body, 0.005) as plant:
        plant.reset(Q, V)
        plant.advance(EFFORT)
        measured = (barriers(plant.position, plant.velocity) - barriers(Q, V)) / 0.005
    stated = rows(arm_model, 0.0, changes={"look_ahead": 0.005, "rate": 1000})
    np.testing.assert_allclose(stated[:3], measured[:3], atol=0.1)
    assert measured[3] - 0.3 < stated[3] <= measured[3]


def test_the_drift_margin_is_the_worst_case_over_the_ellipsoid(arm_model):
    directions = np.random.default_rng(0).normal(size=(200_000, 4))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    errors = 3.0 * directions @ np.linalg.cholesky(arm_model.dynamics(Q, V).drift_covariance).T
    worst = ((errors[:, :2] + errors[:, 2:]) @ V).min()
    assert (rows(arm_model, 3.0) - rows(arm_model, 0.0))[1] == pytest.approx(worst, rel=0.01)


def test_a_row_constrains_the_torque_at_rest(arm_model):
    weight, rest = arm_model.gravity(Q), np.zeros(2)
    assert rows(arm_model, 0.0, rest, weight - WALL / 2)[0] < 0
    assert rows(arm_model, 0.0, rest, weight + WALL / 2)[0] > 0
