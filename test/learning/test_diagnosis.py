from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.bench._coverage import judge_bands
from ptb_cbf_ros.learning._advice import advise, band_width
from ptb_cbf_ros.learning._robot_learner import learn_robot
from ptb_cbf_ros.simulation._recording import record
from ptb_cbf_ros.simulation._rig import Conditions

from support import ARM

DEGREES = 180 / np.pi


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"effort": [1, -1]}, "'elbow' has the wrong sign"),
        ({"effort": [-1, 1]}, "'shoulder' has the wrong sign"),
        ({"effort": -1}, "wrong sign"),
        ({"position": DEGREES, "velocity": DEGREES}, "in degrees"),
        ({"velocity": [1, 0.8]}, "'elbow' is 0.8 times the rate"),
    ],
)
def test_a_log_that_no_mechanism_explains_is_refused(arm_log, factors, message):
    log = replace(arm_log, **{key: getattr(arm_log, key) * x for key, x in factors.items()})
    with pytest.raises(PtbCbfError, match=message):
        learn_robot([log])


@pytest.mark.parametrize("seed", range(3))
def test_a_thin_log_widens_the_band_so_that_it_holds(arm_model, seed):
    model = learn_robot([record(ARM, 6.0, Conditions(seed=seed))])
    assert band_width(model).worst > band_width(arm_model).worst
    assert judge_bands(model, ARM).kinetic
    assert "Record more of joint" in advise(model)
