import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, paper

from support import slope
from systems import SPRING, known_spring, spring_energy, spring_gradient, states_in


def exact_draws(model, x, count=3000):
    """The errors (count, states, 1 + n) of a joint draw at these very states."""
    covariance = model.process.jets(x[None])[1][0]
    variances, directions = np.linalg.eigh(covariance)
    root = directions * np.sqrt(variances.clip(0))
    normals = np.random.default_rng(1).standard_normal((count, len(root)))
    return (normals @ root.T).reshape(count, len(x), -1)


def test_the_kinetic_energy_is_a_difference_of_two_correlated_values(learned_spring):
    x = np.array([[1.2, 0.4], [1.2, 0.0]])
    total, kinetic = learned_spring.storage("total", x), learned_spring.storage("p", x[0])
    errors = exact_draws(learned_spring, x, 40_000)[..., 0]
    assert kinetic.mean == pytest.approx(total.mean[0] - total.mean[1])
    assert kinetic.std == pytest.approx(np.std(errors[:, 0] - errors[:, 1]), rel=0.02)
    assert kinetic.std < 0.5 * np.hypot(*total.std)
    assert learned_spring.storage("p", x[1]).std < 1e-2 * kinetic.std


def test_the_drift_is_the_structure_applied_to_the_energys_gradient(learned_spring):
    x = np.array([0.8, -1.1])
    drift, matrix = learned_spring.drift(x), SPRING.drift_matrix(x)
    gradient = slope(lambda y: learned_spring.storage("total", y).mean, x, 1e-5)
    np.testing.assert_allclose(drift.mean, matrix @ gradient, atol=1e-6)
    # The covariance of differences of the values alone, which uses no derivative of the kernel.
    around = x + 1e-2 * np.vstack([np.eye(2), -np.eye(2)])
    values = learned_spring.process.jets(around[None])[1][0][::3, ::3]
    differences = matrix @ np.hstack([np.eye(2), -np.eye(2)]) / 2e-2
    np.testing.assert_allclose(drift.covariance, differences @ values @ differences.T, rtol=0.01)


def test_an_additive_models_storages_are_local_and_sum_to_its_energy(learned_chain):
    x = states_in(learned_chain.system, 10)
    parts = [learned_chain.storage(name, x).mean for name in learned_chain.system.compartments]
    np.testing.assert_allclose(sum(parts), learned_chain.storage("total", x).mean)
    alone = learned_chain.storage("k2", x * [0, 0, 1, 0])
    np.testing.assert_allclose(parts[2], alone.mean, atol=1e-9)
    np.testing.assert_allclose(learned_chain.storage("k2", x).std, alone.std, atol=1e-6)


@pytest.mark.parametrize("eta", [0.05, 0.3])
def test_uniform_bands_hold_exact_draws_on_a_grid_and_pointwise_ones_do_not(learned_spring, eta):
    q, p = np.meshgrid(np.linspace(-2, 2, 16), np.append(0, np.linspace(-2, 2, 16)))
    x = np.column_stack([q.ravel(), p.ravel()])
    errors = exact_draws(learned_spring, x)
    total = errors[:, 16:, 0]
    kinetic = total - np.tile(errors[:, :16, 0], 16)
    scores = [
        np.abs(error / learned_spring.storage(name, x[16:]).std).max(axis=1)
        for name, error in (("total", total), ("p", kinetic))
    ]
    worst = np.maximum(*scores)
    assert 0.4 * eta < np.mean(worst > learned_spring.energy_scale.beta(eta)) < 1.1 * eta
    assert np.mean(worst > paper.pointwise_beta(eta)) > 2 * eta

    drifts = errors[..., 1:] @ SPRING.drift_matrix(x[0]).T
    precisions = np.linalg.inv(learned_spring.drift(x).covariance)
    radii = np.sqrt(np.einsum("dsi,sij,dsj->ds", drifts, precisions, drifts).max(axis=1))
    assert 0.5 * eta < np.mean(radii > learned_spring.drift_scale.beta(eta)) < 1.2 * eta


def test_a_known_hamiltonian_has_no_doubt_and_needs_no_gradient():
    x = states_in(SPRING, 5)
    for model in (known_spring(), paper.KnownHamiltonian(SPRING, lambda x: 7 + spring_energy(x))):
        np.testing.assert_allclose(model.storage_band("p", x), [x[:, 1] ** 2 / 4] * 2, atol=1e-12)
        np.testing.assert_allclose(model.storage("total", x).mean, spring_energy(x))
        expected = spring_gradient(x) @ SPRING.drift_matrix(x[0]).T
        np.testing.assert_allclose(model.drift(x).mean, expected, atol=1e-8)


def test_states_of_the_wrong_shape_are_refused(learned_spring):
    with pytest.raises(PtbCbfError, match=r"x has shape \(3,\). Give \(2,\) or \(samples, 2\)"):
        learned_spring.drift([0, 0, 0])
