"""Pauses in which the torque stands still, judged on the plant's true state."""

import numpy as np
import pytest

from ptb_cbf_ros.filtering import StampClock
from ptb_cbf_ros.filtering._responder import Responder
from ptb_cbf_ros.filtering._stream import Leeway, StateStream
from ptb_cbf_ros.simulation import Conditions, run_closed_loop
from ptb_cbf_ros.trials import _kills, _pauses
from ptb_cbf_ros.trials._kills import BehindAController, Hitch

from support import ARM, EFFORT_MAX, ONLY_EFFORT, make_filter

PERIOD, SLEW, DRIVE = 0.002, 400.0, Conditions(actuation_delay=0.006, slew_clip=400.0)
ALLOWED = Leeway(delay=0.006, gap=0.01, lateness=0.006)
VALUES = {
    **ONLY_EFFORT,
    "barrier": "directional",
    "actuation_delay": 0.006,
    "limits.effort_rate_max": [SLEW, SLEW],
    "limits.position_min": [-1.0, -1.0],
    "limits.position_max": [1.0, 1.0],
}


class Pausing(_pauses.Pausing):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.loads = []

    def step(self, q, v, nominal):
        result = super().step(q, v, nominal)
        self.loads.append(np.abs(result.load).max())
        return result


def pumping(time, q, v):
    return EFFORT_MAX * np.tanh(10 * v + 0.3)


def pauses(lasting, between):
    """So many ticks in each cycle, from 0.05 s until 2.5 s."""
    return {tick for tick in range(25, 1250) if (tick - 25) % (lasting + between) < lasting}


def is_held_and_then_goes_on(trace):
    held = (trace.step_time > 2.0) & (trace.step_time < 2.5)
    assert np.abs(trace.velocity[held]).max() < 0.05
    assert set(trace.statuses[1000:1250]) == {"STALE_STATE"}
    assert 0.95 < np.abs(trace.position).max() < 1.0
    return trace.statuses[-1] == "FILTERED"


@pytest.mark.parametrize(("lasting", "queue"), [(15, 50), (15, 5), (15, 1), (22, 5), (40, 50)])
def test_a_node_that_keeps_pausing_holds_the_arm_until_that_ends(arm_model, lasting, queue):
    node = Pausing(make_filter(arm_model, VALUES), pauses(lasting, 2), queue)
    trace = run_closed_loop(ARM.body, pumping, node, 5.0, DRIVE)
    assert is_held_and_then_goes_on(trace)
    after = np.abs(np.diff(trace.effort[1260:], axis=0))
    assert after.max() == pytest.approx(SLEW * PERIOD)  # the slew of a pause is not kept


def test_so_does_one_whose_controller_keeps_missing_ticks(arm_model):
    hitch = Hitch(missed=pauses(25, 10))
    chain = BehindAController(make_filter(arm_model, VALUES), ARM.truth.gravity(ARM.home), hitch)
    trace = run_closed_loop(ARM.body, pumping, chain, 5.0, DRIVE.beyond_a_controller())
    assert is_held_and_then_goes_on(trace)


def test_a_node_that_went_on_through_such_pauses_would_break_a_limit(arm_model, monkeypatch):
    monkeypatch.setattr(StateStream, "keeps_pausing", lambda *_: False)
    node = Pausing(make_filter(arm_model, VALUES), pauses(15, 2), queue=1)
    assert np.abs(run_closed_loop(ARM.body, pumping, node, 2.5, DRIVE).position).max() > 1.0


def test_the_torque_that_stood_in_one_pause_is_not_taken_for_a_load(arm_model, monkeypatch):
    def false_load():
        node = Pausing(make_filter(arm_model, VALUES), range(20, 40), queue=50)
        trace = run_closed_loop(ARM.body, pumping, node, 0.2, DRIVE)
        assert "STALE_STATE" not in trace.statuses
        return max(node.loads)

    doubting = false_load()
    monkeypatch.setattr(StateStream, "is_unsettled", lambda *_: False)
    assert doubting < false_load() / 5


def test_a_backlog_is_answered_with_the_stop_while_a_limit_acts(arm_model):
    node = Pausing(make_filter(arm_model, VALUES), range(5, 15), queue=50)
    trace = run_closed_loop(ARM.body, pumping, node, 0.1, DRIVE)
    # The pause began in a ramp. Its late answers take that back, and do not go on with it.
    assert trace.effort[15, 0] < trace.effort[14, 0] - 2 * SLEW * PERIOD
    assert set(trace.statuses) == {"FILTERED"}


def test_safe_work_passes_through_a_backlog_unchanged(arm_model):
    def swaying(time, q, v):
        return ARM.truth.gravity(q) + 2 * np.sin(10 * time)

    node = Pausing(make_filter(arm_model, VALUES), range(20, 30), queue=50)
    trace = run_closed_loop(ARM.body, swaying, node, 0.2, DRIVE)
    np.testing.assert_array_equal(trace.effort[30:], trace.nominal[30:])


def test_a_node_whose_backlog_only_grows_holds_the_arm_and_learns_no_load(arm_model):
    """No one of its pauses is long enough to count."""
    node = Pausing(make_filter(arm_model, VALUES), pauses(3, 1), queue=50, answers=2)
    trace = run_closed_loop(ARM.body, pumping, node, 0.6, DRIVE)
    assert set(trace.statuses[100:]) == {"STALE_STATE"}
    assert max(node.loads) < 3.0


@pytest.mark.parametrize("bridges", [True, False])
def test_a_wrong_load_does_not_outlast_the_pauses_that_blind_the_observer(
    arm_model, monkeypatch, bridges
):
    if not bridges:
        monkeypatch.setattr(Responder, "bridge", lambda *_: None)
    node = Pausing(safety := make_filter(arm_model, VALUES), pauses(10, 2), queue=50)

    def mislead(rig):
        if round(rig.time / PERIOD) == 300:
            safety._tick.memory.load[:] = 8.0, -1.5

    def resting(time, q, v):
        return ARM.truth.gravity(q)

    trace = run_closed_loop(ARM.body, resting, node, 2.0, DRIVE, event=mislead)
    assert (np.abs(trace.position).max() < 0.15) == bridges
    assert node.loads[-1] == pytest.approx(0.0 if bridges else 8.0, abs=0.3)


def test_a_lateness_that_lasts_is_taken_for_a_step_of_the_clocks():
    stream, late = StateStream(PERIOD, 0.05), []
    stream.is_forwarded = True
    for tick in range(100):
        assert stream.admit(tick * PERIOD - 0.008 * (tick >= 50), tick * PERIOD, ALLOWED)
        late.append(stream.answers_late)
        assert stream.is_unsettled(tick * PERIOD) or not stream.answers_late
    assert all(late[50:75])
    assert not any(late[:50] + late[76:])
    assert not stream.is_unsettled(100 * PERIOD)
    assert not stream.keeps_pausing(100 * PERIOD)


@pytest.mark.parametrize(
    ("gaps", "is_forwarded", "holds"),
    [
        ([(2.0, 2.0)], True, False),
        ([(0.04, 0.04)] * 2, False, True),
        ([(0.04, 0.04), *[(PERIOD, PERIOD)] * 250, (0.04, 0.04)], False, False),
        ([(PERIOD, 0.04)] * 2, True, True),
        ([(PERIOD, 0.04)] * 2, False, False),
        ([(0.009, 0.009)] * 100, True, False),
        ([(PERIOD, 0.04), (0.04, PERIOD)] * 4, False, False),
        ([(0.03, 0.04), (0.01, 0.0)] * 4, False, False),
    ],
    ids=[
        "one",
        "the driver's",
        "far apart",
        "our own",
        "our own, with the stop played",
        "short",
        "a held-up publisher",
        "a backlog that is cut short",
    ],
)
def test_which_pauses_are_too_many(gaps, is_forwarded, holds):
    stream, stamp, now = StateStream(PERIOD, 0.05), 0.0, 0.0
    stream.is_forwarded = is_forwarded
    stream.admit(stamp, now, ALLOWED)
    for gap in gaps:
        for between_stamps, between_arrivals in ((PERIOD, PERIOD), gap):
            stream.admit(stamp := stamp + between_stamps, now := now + between_arrivals, ALLOWED)
    assert stream.keeps_pausing(now) == holds
    assert not stream.keeps_pausing(now + 1.01)


def test_a_pause_counts_though_a_state_was_lost_just_before_it():
    stream, gaps = StateStream(PERIOD, 0.05), [PERIOD, PERIOD, 2 * PERIOD, 0.04, 2 * PERIOD, 0.04]
    for now in np.cumsum(gaps):
        stream.admit(now, now, ALLOWED)
    assert stream.keeps_pausing(now)


def test_a_simulated_clock_that_is_published_seldom_shows_neither_a_pause_nor_a_backlog():
    stream = StateStream(PERIOD, 0.05)
    stream.is_forwarded, stream.clock = True, StampClock.SIMULATED
    for tick in range(500):
        now = (tick - tick % 10) * PERIOD
        assert stream.admit(tick * PERIOD, now, ALLOWED)
        assert not any([stream.answers_late, stream.is_unsettled(now), stream.keeps_pausing(now)])


@pytest.mark.parametrize("clock", [StampClock.FOREIGN, StampClock.WALL])
def test_stamps_of_a_clock_that_may_run_slowly_show_no_backlog(clock):
    stream, late = StateStream(PERIOD, 0.05), []
    stream.is_forwarded, stream.clock = True, clock
    for tick in range(200):
        is_admitted = stream.admit(tick * PERIOD, now := 2 * tick * PERIOD, ALLOWED)
        late.append(stream.answers_late or stream.keeps_pausing(now) or not is_admitted)
    assert any(late) == (clock is StampClock.WALL)


def test_a_stream_that_is_merely_slow_does_not_pause():
    stream = StateStream(PERIOD, 0.05)
    stream.is_forwarded = True
    assert all(stream.admit(now, now, ALLOWED) for now in np.arange(0, 2, 0.04))
    assert not stream.keeps_pausing(1.96)


def test_one_pause_is_expected_again_for_a_second_and_stays_on_record():
    stream, gaps = StateStream(PERIOD, 0.05), [PERIOD, PERIOD, 0.03, PERIOD, 0.02, PERIOD]
    for now in np.cumsum(gaps):
        stream.admit(now, now, ALLOWED)
    assert not stream.keeps_pausing(now)
    assert stream.expected_pause(now + 0.99) == stream.longest_pause == pytest.approx(0.03)
    assert stream.expected_pause(now + 1.0) == 0


def fastest_through_pauses(model, paused, is_forwarded, **changes):
    """The shoulder is driven at its top speed of 1 rad/s, from 0.3 s on."""
    values = {**VALUES, "limits.velocity_max": [1.0, 3.0], "limits.effort_rate_max": [2e3, 2e3]}
    safety, drive = make_filter(model, values | changes), Conditions(actuation_delay=0.006)

    def shoving(time, q, v):
        return ARM.truth.gravity(q) + EFFORT_MAX * [1.0, 0.4] * (time > 0.3)

    if is_forwarded:
        node = Pausing(safety, paused)
    else:
        node = BehindAController(safety, ARM.truth.gravity(ARM.home), Hitch(missed=paused))
        drive = drive.beyond_a_controller()
    trace = run_closed_loop(ARM.body, shoving, node, 0.7, drive)
    return trace.velocity[:, 0].max(), set(trace.statuses)


@pytest.mark.parametrize("is_forwarded", [True, False])
def test_a_pause_that_is_stated_or_has_come_before_breaks_no_limit(arm_model, is_forwarded):
    in_the_shove, before = set(range(163, 203)), set(range(50, 90))
    assert fastest_through_pauses(arm_model, in_the_shove, is_forwarded)[0] > 1.05
    for paused, changes in ((in_the_shove, {"longest_pause": 0.08}), (in_the_shove | before, {})):
        changes["state_timeout"] = 0.2  # so that two pauses are not too many
        speed, statuses = fastest_through_pauses(arm_model, paused, is_forwarded, **changes)
        assert 0.7 < speed < 1.0
        assert not statuses & {"INFEASIBLE", "OUTSIDE"}


def test_the_limiter_throws_no_light_joint_in_a_ramp_that_the_next_pause_cuts_short(
    arm_model, monkeypatch
):
    """The elbow rests at its limit, and the shoulder sweeps."""

    def farthest_elbow():
        values = {**VALUES, "limits.velocity_max": [2.0, 3.0], "longest_pause": 0.05}
        safety = make_filter(arm_model, values | {"limits.effort_rate_max": [1e3, 1e3]})
        start, hitch = np.array([0.9, 0.98]), Hitch(missed={*range(200, 225), *range(230, 255)})
        chain = BehindAController(safety, holding := ARM.truth.gravity(start), hitch)
        drive = Conditions(actuation_delay=0.006).beyond_a_controller()
        trace = run_closed_loop(
            ARM.body,
            lambda *_: EFFORT_MAX * [-1, 1],
            chain,
            0.9,
            drive,
            (start, 0 * start),
            holding,
        )
        return trace.position[:, 1].max()

    def joint_by_joint(effort, last, largest_step, steps):
        effort[:] = effort.clip(last - largest_step, last + largest_step)

    assert farthest_elbow() < 1.0
    monkeypatch.setattr(_kills, "scale_step", joint_by_joint)
    assert farthest_elbow() > 1.0
