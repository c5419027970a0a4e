import pickle

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.posterior._harmonic import FACTOR_COUNT, HarmonicBasis

from support import slope


def test_basis_derivatives_match_finite_differences():
    random = np.random.default_rng(0)
    terms = random.integers(FACTOR_COUNT, size=(2, 60, 3))
    ranges = random.normal(size=3), random.uniform(1, 2, 3)
    basis = HarmonicBasis(*terms, *ranges, slip_speed=np.ones(3))
    q = random.normal(size=3)
    slopes, potential_slopes = basis.inertia_slopes(q), basis.potential_slopes(q)
    np.testing.assert_allclose(slopes, slope(basis.inertia_functions, q), rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(
        potential_slopes, slope(basis.potential_functions, q), rtol=1e-6, atol=1e-7
    )


def test_the_dynamics_are_lagranges_equations_of_the_energies(arm_model):
    q, v = np.array([0.4, -0.9]), np.array([1.5, -2.0])
    dynamics = arm_model.dynamics(q, v)

    def momentum(position):
        return slope(lambda w: arm_model.kinetic_energy(position, w).mean, v, step=1.0)

    coriolis = v @ slope(momentum, q) - slope(lambda x: arm_model.kinetic_energy(x, v).mean, q)
    gravity = slope(lambda x: arm_model.potential_energy(x).mean, q)
    np.testing.assert_allclose(dynamics.mass @ v, momentum(q))
    np.testing.assert_allclose(dynamics.mass, arm_model.mass_matrix(q))
    np.testing.assert_allclose(dynamics.coriolis, coriolis, atol=1e-6)
    np.testing.assert_allclose(dynamics.gravity, gravity, atol=1e-6)
    np.testing.assert_allclose(arm_model.gravity(q), gravity, atol=1e-6)


def test_energy_is_exactly_zero_at_rest_and_at_the_reference(arm_model):
    kinetic = arm_model.kinetic_energy([0.3, 0.7], [0, 0])
    potential = arm_model.potential_energy(arm_model.reference)
    assert (kinetic.mean, kinetic.std, potential.mean, potential.std) == (0, 0, 0, 0)


def test_a_batch_answers_as_its_samples_do(arm_model):
    q, v = arm_model.domain.sample(5)
    batch = arm_model.kinetic_energy(q, v)
    singles = [arm_model.kinetic_energy(*state) for state in zip(q, v, strict=True)]
    np.testing.assert_allclose(batch.mean, [each.mean for each in singles])
    np.testing.assert_allclose(batch.std, [each.std for each in singles])
    assert np.shape(singles[0].mean) == ()


@pytest.mark.parametrize(
    ("q", "v"), [([0], [0, 0]), (np.zeros((3, 2)), np.zeros((4, 2))), ("up", [0, 0])]
)
def test_wrong_shapes_are_refused(arm_model, q, v):
    with pytest.raises(PtbCbfError, match="Give"):
        arm_model.kinetic_energy(q, v)


def test_a_model_with_a_urdf_survives_pickling(odd_model):
    q = odd_model.domain.sample(3)[0]
    before = odd_model.potential_energy(q).mean
    assert (pickle.loads(pickle.dumps(odd_model)).potential_energy(q).mean == before).all()
