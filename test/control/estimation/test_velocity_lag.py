"""A velocity that the driver smooths is later than the position."""

from dataclasses import replace

import numpy as np
import pytest

from ptb_cbf_ros.filtering import StopCourier, Supervisor
from ptb_cbf_ros.trials import drawn_episode, learned

from support import ONLY_EFFORT, make_filter

PERIOD, DELAY, SPEED = 0.002, 0.03, np.array([1.0, -1.0])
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


def test_a_fit_that_jumps_puts_no_kink_into_the_trajectory(arm_model):
    """As an arm begins to sag, the first few samples throw the fit from one end to the other."""
    safety, start = make_filter(arm_model, VALUES), np.array([0.2, -0.3])
    courier, lag = StopCourier(safety, Supervisor(safety, 0.0)), safety._tick._observer.lag
    for tick in range(4):
        if tick == 3:
            lag.products[:] = [[1.0, 0.0, 0.02], [0.0, 1.0, 0.0]]  # whose solution is 20 ms
        safety.step(start + tick * PERIOD * SPEED, SPEED, [0.0, 0.0])
    assert lag.seconds[0] == pytest.approx(0.02, rel=0.1)
    times, positions, velocities, _ = vars(courier.parcel(1.0, 0.0).points).values()
    travel = np.diff(times)[:, None] * (velocities[1:] + velocities[:-1]) / 2
    np.testing.assert_allclose(np.diff(positions, axis=0)[:-2], travel[:-2], atol=1e-3)
