import numpy as np
import pytest

from ptb_cbf_ros import load_model
from ptb_cbf_ros.posterior import empty_dynamics
from ptb_cbf_ros.posterior._drift_stage import drift_weights, fill_drift

from support import ROOT


@pytest.mark.parametrize("name", ["two_link_format_1", "odd_format_3", "geared_format_4"])
def test_the_filters_friction_and_its_covariance_are_those_of_the_basis(name):
    model = load_model(ROOT / "test" / "data" / f"{name}.npz")
    found, weights = empty_dynamics(len(model.joint_names)), drift_weights(model)
    for q, v in zip(*model.domain.sample(10), strict=True):
        fill_drift(weights, model.basis.potential_slopes(q), v**3, found)
        expected = model.dynamics(q, v**3)
        for field in ("gravity", "friction", "dry_friction", "dry_limit", "drift_covariance"):
            np.testing.assert_allclose(getattr(found, field), getattr(expected, field), atol=1e-9)
