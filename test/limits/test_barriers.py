import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.limits._assembly import build_barriers
from ptb_cbf_ros.limits._barrier import KINETIC, POTENTIAL
from ptb_cbf_ros.paper.barriers._credible import CredibleBox
from ptb_cbf_ros.parameters import Limits

from support import ARM, slope

EVERY_LIMIT = Limits((60, 30), (-1.0, -0.5), (0.8, 1.0), 3.0, 6.0, 8.0, 0.5)


@pytest.fixture(scope="module")
def barriers(arm_model):
    return build_barriers(arm_model, arm_model.joint_names, EVERY_LIMIT, 0.01, 0.02)


def true_box(q, v, width=0.0):
    kinetic = ARM.truth.kinetic_energy(q, v)
    potential = ARM.truth.potential_energy(q) - ARM.truth.potential_energy(0 * q)
    energies = {KINETIC: kinetic, POTENTIAL: potential}
    return CredibleBox({name: (x - width, x + width) for name, x in energies.items()})


@pytest.mark.parametrize("gamma", [0.5, 10.0, 150.0])
def test_a_barrier_is_positive_only_within_its_limit(barriers, gamma):
    for q, v in np.random.default_rng(0).normal(0, 0.7, size=(300, 2, 2)):
        box = true_box(q, v)
        kinetic, potential = box.bands[KINETIC][1], box.bands[POTENTIAL][1]
        margins = [q[0] + 1, 0.8 - q[0], q[1] + 0.5, 1 - q[1], 3 - kinetic, 6 - potential]
        margins += [8 - kinetic - potential, kinetic + potential - 0.5]
        for barrier, margin in zip(barriers, margins, strict=True):
            value = barrier.evaluate(q, box, gamma).value
            assert margin >= 0 or value < 0
            assert barrier.evaluate(q, true_box(q, v, width=0.1), gamma).value < value


def test_at_rest_every_allowed_posture_is_inside_the_caps(barriers):
    q = np.array([0.6, -0.49])
    box = true_box(q, np.zeros(2))
    assert all(barrier.evaluate(q, box, 10.0).value > 0 for barrier in barriers)


@pytest.mark.parametrize("gamma", [2.0, 150.0])
def test_slopes_match_finite_differences(barriers, gamma):
    q, rest = np.array([0.3, -0.2]), np.zeros(2)
    for barrier in (each for each in barriers if each.caps_energy):
        value = barrier.evaluate(q, true_box(q, rest), gamma)
        stated = value.known_slope + value.potential_share * ARM.truth.gravity(q)
        measured = slope(lambda x, b=barrier: b.evaluate(x, true_box(x, rest), gamma).value, q)
        np.testing.assert_allclose(stated, measured, atol=1e-5)


def test_an_infinite_limit_makes_no_barrier(arm_model):
    limits = Limits((1, 1), (-np.inf, -1), (2, np.inf))
    names = [each.name for each in build_barriers(arm_model, ("elbow", "shoulder"), limits, 0, 0)]
    assert names == ["elbow/position_max", "shoulder/position_min"]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"effort_max": (1, 0)}, "positive, finite torque"),
        ({"position_min": (0, 2), "position_max": (1, 1)}, "not below .* entry 2"),
        ({"position_min": (np.inf, 0)}, "other sign"),
        ({"position_min": (0, 0), "position_max": (1, 0.015)}, "'elbow' leave no room"),
        ({"kinetic_energy_max": 0}, "allows no motion"),
        ({"total_energy_min": 2, "total_energy_max": 1}, "total_energy_min .* not below"),
        ({"total_energy_min": 3, "kinetic_energy_max": 1, "potential_energy_max": 1}, "no state"),
        ({"potential_energy_max": -5}, "no logged posture"),
    ],
)
def test_limits_that_cannot_be_met_are_refused(arm_model, limits, message):
    def build():
        given = Limits(**{"effort_max": (1, 1), **limits})
        build_barriers(arm_model, arm_model.joint_names, given, 0.01, 0.02)

    with pytest.raises(PtbCbfError, match=message):
        build()
