"""A velocity that the driver smooths is later than the position."""

from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros.trials import drawn_episode, learned

from support import ONLY_EFFORT, make_filter

PERIOD, DELAY = 0.002, 0.03
VALUES = {**ONLY_EFFORT, "barrier": "directional", "actuation_delay": DELAY}
VALUES |= {"limits.position_max": [9.0, 9.0]}


def measured_lag(model, lag, period=PERIOD, lost=0.0):
    """On sines, whose velocity has passed through 1/(1 + lag·s) in closed form."""
    safety, random = make_filter(model, VALUES), np.random.default_rng(0)
    rates = np.array([5.0, 8.0])
    for time in period * np.flatnonzero(random.random(1500) >= lost):
        wave = 0.2 * np.exp(1j * rates * time)
        v = (1j * rates * wave / (1 + 1j * rates * lag)).real + random.normal(0, 0.005, 2)
        safety.step(wave.real + random.normal(0, 1e-4, 2), v, [0.0, 0.0])
    return DELAY - safety.planned_stop().times[1]


@pytest.mark.parametrize("lag", [0.0, 0.004, 0.016])
@pytest.mark.parametrize("fault", [{}, {"period": 1.1 * PERIOD}, {"lost": 0.02}], ids=str)
def test_the_lag_is_measured_even_with_a_wrong_rate_or_lost_states(arm_model, lag, fault):
    assert measured_lag(arm_model, lag, **fault) == pytest.approx(lag, abs=0.0016)


def test_no_more_of_the_delay_is_taken_for_smoothing_than_there_is(arm_model):
    assert 0 < DELAY - measured_lag(arm_model, 0.08) <= DELAY


def test_a_folded_arm_keeps_its_top_speed_behind_heavy_smoothing():
    episode, guard = drawn_episode(10, 7080, learned("z1", 10))
    assert episode.conditions.velocity_smoothing > 0.015
    episode = replace(episode, duration=0.9)
    trace = episode.run(guard)
    assert not episode.outcome(trace).broken
    assert np.abs(trace.velocity[:, 0]).max() / np.pi == pytest.approx(0.855, abs=0.02)
