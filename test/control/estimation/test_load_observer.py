import numpy as np
import pytest

from ptb_cbf_ros.simulation import Conditions, Rig

from support import ARM, ONLY_EFFORT, make_filter

LOAD, BANDWIDTH = np.array([-30.0, 0.0]), 100.0  # half of effort_max, and ω for the least delay


@pytest.mark.parametrize(("remains", "share"), [(0.0, 0.0), (0.3, 0.3 + 0.7 * 3 * np.exp(-2))])
def test_only_a_large_load_that_vanishes_is_dropped_ahead_of_the_observer(
    arm_model, remains, share
):
    safety = make_filter(arm_model, {**ONLY_EFFORT, "barrier": "directional"})
    with Rig(ARM.body, conditions := Conditions()) as rig:
        # Until 2/ω after the change has passed the drive and the sensors, a tick each.
        for tick in range(302 + round(2 / BANDWIDTH * conditions.rate)):
            result = safety.step_without_command(*rig.measure())
            rig.tick(result.effort + LOAD * (1 if tick < 300 else remains))
    assert result.load[0] / LOAD[0] == pytest.approx(share, abs=0.1)
