import numpy as np
import pytest
from scipy.signal import lfilter

from ptb_cbf_ros.learning import learn_robot
from ptb_cbf_ros.learning._prior import Prior
from ptb_cbf_ros.learning._pruning import pruned_weights
from ptb_cbf_ros.learning._regression import Regression
from ptb_cbf_ros.logs import Log

from support import relative_rms

INERTIA, WEIGHT = 0.1, 3.0


def pendulum(seed, stiffness=0.0, lasting_error=0.0, hidden_inertia=0.0):
    """It swings through ±1.5 rad. Its effort's error lasts for about a third of a second."""
    random, time = np.random.default_rng(seed), np.arange(0, 20, 0.01)
    frequencies, sizes = np.array([0.9, 2.3, 7.0]), np.array([0.8, 0.5, 0.2])
    angles = np.outer(time, frequencies) + random.uniform(0, 7, 3)
    q, v = np.sin(angles) @ sizes, np.cos(angles) @ (sizes * frequencies)
    acceleration = -np.sin(angles) @ (sizes * frequencies**2)
    error = lfilter([1.0], [1.0, -0.97], random.normal(size=len(time)))
    effort = (INERTIA + hidden_inertia) * acceleration + WEIGHT * np.sin(q) + stiffness * q
    effort += 0.05 * v + lasting_error * error / error.std() + random.normal(0, 0.01, len(time))
    return Log("pendulum", ("hinge",), time, q[:, None], v[:, None], effort[:, None])


def potential(q, stiffness=0.0):
    return (WEIGHT * (1 - np.cos(q)) + stiffness * q**2 / 2)[:, 0]


def test_errors_that_last_are_not_taken_for_a_spring():
    q, errors = np.linspace(-np.pi, np.pi, 50)[:, None], []  # twice as far as the logs go
    for seed in range(5):
        model = learn_robot([pendulum(seed, lasting_error=0.1)])
        low, high = model.potential_energy_band(q)
        assert ((low <= potential(q)) & (potential(q) <= high)).all()
        errors.append(relative_rms(model.potential_energy(q).mean, potential(q)))
    # One such log in five passes for a slider on a spring, which is as good only within its range.
    assert np.median(errors) < 0.05


def test_a_real_spring_is_kept():
    model = learn_robot([pendulum(0, stiffness=2.0, lasting_error=0.02)])
    q = np.linspace(-2.0, 2.0, 50)[:, None]
    assert relative_rms(model.potential_energy(q).mean, potential(q, 2.0)) < 0.02


def test_the_band_allows_for_an_unseen_error_in_inertia_as_large_as_the_one_that_is_seen():
    hidden = 0.1 / 7.2  # its torque is 0.1 Nm too, at the swing's RMS acceleration
    model = learn_robot([pendulum(0, lasting_error=0.1, hidden_inertia=hidden)])
    q, v = model.domain.sample(200)
    assert (model.kinetic_energy_band(q, v)[0] <= INERTIA * v[:, 0] ** 2 / 2).all()


@pytest.mark.parametrize(("scatter", "kept"), [(0.0, 4), (0.01, 2)])
def test_what_is_left_is_the_least_squares_fit_without_the_dropped_groups(scatter, kept):
    random = np.random.default_rng(0)
    rows = random.normal(size=(400, 6)) + random.normal(size=(400, 1))
    efforts = rows @ [2.0, -1.0, 0.1, 0.1, 0, 0] + random.normal(0, 0.1, 400)
    regression = Regression(rows[:, None], efforts[:, None])
    fit = regression.maximise_evidence(Prior.fixed(0.0, np.full(6, 100.0)))
    found = pruned_weights(fit, list(np.arange(6).reshape(3, 2)), scatter * np.eye(6))
    expected = np.linalg.lstsq(rows[:, :kept], efforts, rcond=None)[0]
    np.testing.assert_allclose(found, np.pad(expected, (0, 6 - kept)), atol=1e-6)
