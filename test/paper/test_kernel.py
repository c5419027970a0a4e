import numpy as np
import pytest
from sklearn.gaussian_process.kernels import RBF

from ptb_cbf_ros.paper._kernel import AnchoredKernel

from support import slope

SCALES, REST = np.array([0.7, 1.5, 3.0]), np.array([0.2, -0.1, 0.0])
JOINT = AnchoredKernel(np.array([3]), np.array([2.0]), SCALES, REST)
ADDITIVE = AnchoredKernel(np.array([2, 1]), np.array([2.0, 0.5]), SCALES, REST)


def jets(kernel, x, y):
    return kernel.jets(x[None], y[None])[..., 0]


@pytest.mark.parametrize("kernel", [JOINT, ADDITIVE], ids=["joint", "additive"])
def test_derivatives_match_finite_differences(kernel):
    for x, y in np.random.default_rng(0).normal(size=(20, 2, 3)):
        stated = jets(kernel, x, y)
        along_x = slope(lambda z, y=y: jets(kernel, z, y)[0], x)
        along_y = slope(lambda z, x=x: jets(kernel, x, z)[:, 0], y)
        np.testing.assert_allclose(stated[1:], along_x, atol=1e-7)
        np.testing.assert_allclose(stated[:, 1:], along_y.T, atol=1e-7)


def test_it_is_scikit_learns_kernel_conditioned_on_a_flat_zero_at_the_equilibrium():
    prior, x = 4.0 * RBF(SCALES), np.random.default_rng(0).normal(size=(6, 3))
    anchors = REST + 1e-3 * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    observe = np.vstack([np.eye(7)[0], (np.eye(7)[1:4] - np.eye(7)[4:]) / 2e-3])
    cross = prior(x, anchors) @ observe.T
    expected = prior(x) - cross @ np.linalg.solve(observe @ prior(anchors) @ observe.T, cross.T)
    np.testing.assert_allclose(JOINT.matrix(x, x)[0, :, 0], expected, atol=1e-5)


def test_an_additive_kernel_does_not_couple_compartments():
    x, y = np.random.default_rng(1).normal(size=(2, 3))
    assert not jets(ADDITIVE, x, y)[1:3, 3].any()
    assert jets(JOINT, x, y)[1:3, 3].all()


def test_it_keeps_its_digits_near_the_equilibrium_and_far_from_it():
    near, far = (REST + distance * SCALES / np.sqrt(3) for distance in (1e-4, 1e3))
    assert jets(JOINT, near, near)[0, 0] == pytest.approx(4.0 * 1e-16 / 2, rel=1e-6, abs=0)
    assert jets(JOINT, far, far)[0, 0] == pytest.approx(4.0, rel=1e-6)
