import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ptb_cbf_ros.learning._prior import Prior
from ptb_cbf_ros.learning._regression import Regression


@pytest.fixture(scope="module")
def problem():
    random = np.random.default_rng(0)
    regressors = random.normal(size=(200, 2, 6))
    efforts = regressors @ [2.0, -1.0, 3.0, 0, 0, 0] + random.normal(size=(200, 2)) * [0.1, 0.5]
    prior = Prior(
        np.repeat([0, 1], 3), np.ones(6), np.ones(2), np.full(2, 0.01), np.full(2, np.inf)
    )
    return regressors, efforts, Regression(regressors, efforts).maximise_evidence(prior)


def test_the_fit_is_the_gaussian_process_posterior_in_function_space(problem):
    regressors, efforts, fit = problem
    rows, prior = regressors.reshape(-1, 6), np.diag(fit.scales**2)
    kernel = rows @ prior @ rows.T + np.diag(np.tile(fit.noise**2, 200))
    gain = prior @ rows.T @ np.linalg.inv(kernel)
    np.testing.assert_allclose(fit.mean, gain @ efforts.ravel(), atol=1e-8)
    np.testing.assert_allclose(fit.covariance, prior - gain @ rows @ prior, atol=1e-8)
    evidence = multivariate_normal(cov=kernel).logpdf(efforts.ravel())
    assert fit.log_evidence - 200 * np.log(2 * np.pi) == pytest.approx(evidence)


def test_the_evidence_finds_each_joints_noise_and_the_idle_weights(problem):
    fit = problem[2]
    np.testing.assert_allclose(fit.noise, [0.1, 0.5], rtol=0.15)
    assert 0.01 <= fit.scales[-1] < 0.02 < 1 < fit.scales[0]


def test_the_jackknife_matches_refitting_by_least_squares(problem):
    regressors, efforts, fit = problem
    blocks = np.arange(200) // 50
    means = []
    for block in range(4):
        rows = (regressors[blocks != block] / fit.noise[:, None]).reshape(-1, 6)
        targets = np.r_[(efforts[blocks != block] / fit.noise).ravel(), np.zeros(6)]
        means.append(np.linalg.lstsq(np.vstack([rows, np.diag(1 / fit.scales)]), targets, None)[0])
    jackknife = Regression(regressors, efforts).jackknife(fit, blocks)
    np.testing.assert_allclose(jackknife.covariance, 3 * np.cov(means, rowvar=False, bias=True))
    np.testing.assert_allclose(jackknife.residuals[:50], efforts[:50] - regressors[:50] @ means[0])
