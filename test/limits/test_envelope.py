import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation import Conditions, Judge, run_closed_loop

from support import ARM, EFFORT_MAX, ONLY_EFFORT, make_filter

SHOULDER, ELBOW = [-1.0, 1.0, 2.585, 0.2], [-0.8, 1.2, 17.0, 0.35]
VALUES = {**ONLY_EFFORT, "limits.effort_max": EFFORT_MAX.tolist()}
VALUES |= {"limits.effort_rate_max": [600.0, 600.0], "barrier": "directional"}


@pytest.mark.parametrize("sign", [1, -1])
def test_full_torque_follows_the_envelope_to_its_end_and_never_passes_it(arm_model, sign):
    def run(changes):
        safety = make_filter(arm_model, VALUES | changes)
        return run_closed_loop(ARM.body, lambda *_: sign * EFFORT_MAX, safety, 2.0, Conditions())

    envelope = {"limits.speed_envelope": SHOULDER + ELBOW}
    limits, trace = parse_parameters(VALUES | envelope).limits, run(envelope)
    judge = Judge(ARM.truth, ARM.body.joint_names, limits, ARM.home)
    q, v = sign * trace.position[:, 0], sign * trace.velocity[:, 0]
    room = np.sqrt(2 * 2.585 * (1 - q)) - 0.2 - v
    assert 0 < room[q > 0.6].min() <= room[q > 0.6].max() < 0.3
    assert q[-1] > 0.95
    assert judge.verdict(trace).violations == 0
    only_ends = {"limits.position_min": [-1.0, -0.8], "limits.position_max": [1.0, 1.2]}
    assert judge.verdict(run(only_ends)).worst_margin["shoulder/speed_envelope"] < -0.2


def test_each_four_numbers_belong_to_the_users_joint(arm_model):
    changes = {"joints": ["elbow", "shoulder"], "limits.speed_envelope": ELBOW + SHOULDER}
    safety = make_filter(arm_model, VALUES | changes)
    barriers = safety.step([1.1, -0.5], [0.0, 0.0], [0.0, 0.0]).barriers
    assert safety.barrier_names == ("elbow/speed_envelope", "shoulder/speed_envelope")
    assert barriers == pytest.approx([np.sqrt(3.4) - 0.35, np.sqrt(2.585) - 0.2])


@pytest.mark.parametrize(
    ("elbow", "words"),
    [
        ([], "four for each of the 2 joints"),
        ([1.0, -1.0, 3.0, 0.0], "joint 2 no motion"),
        ([-1.0, 1.0, 0.0, 0.0], "joint 2 no motion"),
        ([-1.0, 1.0, 3.0, -0.2], "joint 2 no motion"),
        ([-1.0, 1.0, 0.5, 1.0], "joint 2 no motion"),
        ([np.inf, np.inf, 3.0, 0.2], "joint 2 no motion"),
    ],
)
def test_an_envelope_that_cannot_be_meant_is_refused(elbow, words):
    with pytest.raises(PtbCbfError, match=words):
        parse_parameters(VALUES | {"limits.speed_envelope": SHOULDER + elbow})
