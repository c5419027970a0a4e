import numpy as np
import pytest
from scipy import stats

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.posterior._bands import BandScale


@pytest.fixture(scope="module")
def fresh_errors(arm_model):
    """The worst normalised errors of new draws, on a grid that the calibration never saw."""
    model, basis, domain = arm_model, arm_model.basis, arm_model.domain
    draws = np.random.default_rng(1).multivariate_normal(
        np.zeros(basis.size), model.covariance, size=1000, method="eigh"
    )
    axes = np.linspace(domain.position_min, domain.position_max, 20).T
    *grid, angle = (x.ravel() for x in np.meshgrid(*axes, np.linspace(0, 2 * np.pi, 48)))
    q, v = np.column_stack(grid), np.column_stack([np.cos(angle), np.sin(angle)]) * domain.speed_max
    kinetic = basis.kinetic_features(q, v) @ draws[:, basis.inertia].T
    shifted = basis.potential_functions(q) - basis.potential_functions(model.reference)
    potential = shifted @ draws[:, basis.potential].T
    energy = np.maximum(
        np.abs(kinetic / model.kinetic_energy(q, v).std[:, None]).max(axis=0),
        np.abs(potential / model.potential_energy(q).std[:, None]).max(axis=0),
    )
    features = basis.drift_features(basis.potential_slopes(q), v)[::7]
    errors = features @ draws[:, basis.drift].T
    spread = features @ model.covariance[basis.drift, basis.drift] @ features.swapaxes(1, 2)
    drift = np.sqrt((errors * np.linalg.solve(spread, errors)).sum(axis=1).max(axis=0))
    return energy, drift


@pytest.mark.parametrize("eta", [0.01, 0.05, 0.3])
def test_the_bands_hold_posterior_draws_over_the_whole_domain(arm_model, fresh_errors, eta):
    scales = (arm_model.energy_scale, arm_model.drift_scale)
    for scale, errors in zip(scales, fresh_errors, strict=True):
        escaped = (errors > scale.beta(eta)).sum()
        assert escaped <= stats.binom.ppf(0.999, len(errors), eta)
        assert (errors > 0.8 * scale.beta(eta)).mean() > eta  # and they are not far too wide


def test_the_papers_pointwise_beta_would_not(fresh_errors):
    assert (fresh_errors[0] > np.sqrt(2 * np.log(1 / 0.05))).mean() > 0.3


@pytest.mark.parametrize("eta", [1e-9, 1e-4, 0.005, 0.03, 0.4, 0.95])
def test_beta_bounds_a_known_tail(eta):
    scale = BandScale.from_draws(stats.chi(4).ppf((np.arange(4000) + 0.5) / 4000))
    exact = stats.chi(4).isf(eta)
    assert exact <= scale.beta(eta) < 1.1 * exact + 0.2


def test_less_risk_widens_the_band(arm_model):
    bands = [arm_model.kinetic_energy_band([0.2, 0.5], [1, 1], eta) for eta in (0.5, 0.05, 1e-5)]
    lows, highs = np.transpose(bands)
    assert (np.diff(lows) < 0).all()
    assert (np.diff(highs) > 0).all()


@pytest.mark.parametrize("eta", [0, 1, -0.1, np.nan])
def test_eta_must_be_a_probability(arm_model, eta):
    with pytest.raises(PtbCbfError, match="probability"):
        arm_model.kinetic_energy_band([0, 0], [1, 1], eta)
