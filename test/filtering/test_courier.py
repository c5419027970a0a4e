"""Each command with its stop, played by a trajectory controller on the true plant."""

import math

import numpy as np
import pytest

from ptb_cbf_ros.filtering import StopCourier, Supervisor
from ptb_cbf_ros.filtering._responder import Responder
from ptb_cbf_ros.simulation import Conditions, TrajectoryController, run_closed_loop
from ptb_cbf_ros.trials import guard, hostile, learned, outage
from ptb_cbf_ros.trials._kills import BehindAController, Hitch, starved

from support import ARM, EFFORT_MAX, ONLY_EFFORT, PANDA, make_filter

SLEW, PERIOD = np.array([400.0, 200.0]), 0.002
VALUES = {
    **ONLY_EFFORT,
    "barrier": "directional",
    "actuation_delay": 0.006,
    "limits.effort_rate_max": SLEW.tolist(),
    "limits.position_min": [-1.0, -1.0],
    "limits.position_max": [1.0, 1.0],
}
Q, V, STAMP = [-0.4, 0.3], [1.0, -0.5], 100.0


def pumped(model, duration, hitch):
    holding, drive = ARM.truth.gravity(ARM.home), Conditions(actuation_delay=0.006)
    chain = BehindAController(make_filter(model, VALUES), holding, hitch)

    def pumping(time, q, v):
        return EFFORT_MAX * np.tanh(10 * v + 0.3)

    return run_closed_loop(ARM.body, pumping, chain, duration, drive.beyond_a_controller()), chain


class Desk:
    """A supervisor and its courier, which are given states by hand."""

    def __init__(self, model, changes=None):
        self.safety = make_filter(model, VALUES | (changes or {}))
        self.supervisor = Supervisor(self.safety, 0.0)
        self.courier = StopCourier(self.safety, self.supervisor)

    def answer(self, now, stamp=None, v=V):
        stamp, q = STAMP + now if stamp is None else stamp, [Q[0] + V[0] * now, Q[1] + V[1] * now]
        if not self.courier.admit(q, v, stamp, now):
            return None
        self.supervisor.command([5.0, 1.0], now)
        self.effort = self.supervisor.state(q, v, now).effort
        return self.courier.parcel(stamp, now)


@pytest.mark.parametrize("dies", [0.15, 0.25, 0.35])
def test_a_killed_filter_leaves_the_arm_at_rest_within_its_limits(arm_model, dies):
    trace, chain = pumped(arm_model, dies + 2.0, Hitch(out=(dies, math.inf)))
    assert np.abs(trace.velocity[trace.step_time > dies][0]).max() > 1.0
    assert np.abs(trace.position).max() < 1.0
    assert np.abs(trace.velocity[-500:]).max() < 0.01
    assert not any(chain.added[: round(dies / PERIOD)])


@pytest.mark.parametrize("lasting", [0.01, 0.06, 0.8])
def test_after_a_stall_the_filter_goes_on_from_the_controllers_torque(arm_model, lasting):
    trace, chain = pumped(arm_model, 0.2 + lasting + 0.8, Hitch(out=(0.2, 0.2 + lasting)))
    assert 0.95 < np.abs(trace.position).max() < 1.0
    # The last stop was held up, so another one has been played, which the limiter has to join.
    assert max(chain.clipped) < 2 * SLEW.max() * PERIOD
    assert trace.statuses[-1] == "FILTERED"


@pytest.mark.parametrize("reported", [True, False])
def test_late_commands_and_then_a_kill_break_a_limit_only_if_the_controller_does_not_tell(
    arm_model, monkeypatch, reported
):
    if not reported:
        monkeypatch.setattr(StopCourier, "note_playing", lambda *_: None)
    trace, _ = pumped(arm_model, 1.8, Hitch(out=(0.8, math.inf), late=(0.6, 0.8), lateness=0.03))
    assert (np.abs(trace.position).max() < 1.0) == reported


@pytest.mark.parametrize("lateness", [0.01, 0.03, 0.2])
def test_while_commands_are_late_the_arm_is_held_and_after_that_it_goes_on(arm_model, lateness):
    trace, _ = pumped(arm_model, 3.0, Hitch(late=(0.1, 2.0), lateness=lateness))
    held = trace.position[(trace.step_time > 1.0) & (trace.step_time < 2.0)]
    assert np.ptp(held, axis=0).max() < 0.01  # it still rings a little on its spring
    assert set(trace.statuses[500:1000]) == {"STALE_STATE"}
    assert np.abs(held).max() < 0.9 < 0.95 < np.abs(trace.position).max() < 1.0
    assert trace.statuses[-1] == "FILTERED"


def test_commands_that_arrive_before_their_stops_begin_are_not_late(arm_model):
    trace, _ = pumped(arm_model, 1.0, Hitch(late=(0.1, 1.0), lateness=0.0015))
    assert "STALE_STATE" not in trace.statuses
    assert 0.95 < np.abs(trace.position).max() < 1.0


def test_a_controller_that_is_switched_off_while_late_does_not_block_the_filter(arm_model):
    desk = Desk(arm_model)
    sent = [desk.answer(tick * PERIOD) for tick in range(5)][-1]
    due = sent.stamp + sent.points.times[:-1]
    desk.courier.note_playing(STAMP + 4 * PERIOD, STAMP, 5 * PERIOD)
    assert desk.answer(5 * PERIOD) is None
    probe = desk.courier.probe(5 * PERIOD)
    assert probe.stamp == STAMP + 5 * PERIOD
    np.testing.assert_allclose(probe.stamp + probe.points.times[:-1], due, rtol=0, atol=1e-9)
    assert desk.answer(40 * PERIOD)


def test_a_filter_that_keeps_falling_behind_does_not_creep_on_a_wrong_load(arm_model):
    safety, drive = make_filter(arm_model, VALUES), Conditions(actuation_delay=0.006)
    chain = BehindAController(safety, ARM.truth.gravity(ARM.home))

    def starve(rig):
        """From when it has learned a load that is not there, it answers one state in fifteen."""
        tick = round(rig.time / PERIOD)
        chain.hitch = Hitch(out=(-1.0, math.inf)) if tick > 50 and tick % 15 else Hitch()
        if tick == 50:
            safety._tick.memory.load[:] = 2.0, 1.0

    def braking(time, q, v):
        return ARM.truth.gravity(q) - v

    trace = run_closed_loop(
        ARM.body, braking, chain, 3.0, drive.beyond_a_controller(), event=starve
    )
    assert np.ptp(trace.position, axis=0).max() < 0.03


@pytest.mark.parametrize("stamp", [STAMP, 0.0])
@pytest.mark.parametrize("order", [["shoulder", "elbow"], ["elbow", "shoulder"]])
def test_the_controllers_next_effort_is_the_command_whatever_it_measures(arm_model, stamp, order):
    desk = Desk(arm_model, {"joints": order})
    parcel, controller = desk.answer(0.0, stamp), TrajectoryController(SLEW, SLEW, PERIOD, SLEW)
    controller.receive(*parcel, STAMP)
    np.testing.assert_allclose(controller.update(STAMP + PERIOD, SLEW, SLEW), desk.effort)
    stop = desk.safety.planned_stop()
    np.testing.assert_allclose(parcel.points.positions[-1], stop.positions[-1])
    planned = np.interp(
        parcel.points.times + PERIOD * (not stamp), stop.times, stop.positions[:, 0]
    )
    np.testing.assert_allclose(parcel.points.positions[:, 0], planned, atol=2e-3)


@pytest.mark.parametrize("fault", ["silence", "not a number", "a wild sample"])
def test_with_no_state_to_believe_the_last_stop_is_sent_again(arm_model, fault):
    desk = Desk(arm_model)
    sent = [desk.answer(tick * PERIOD) for tick in range(3)][-1]
    efforts, now = sent.points.efforts.copy(), 3 * PERIOD
    if fault == "silence":
        desk.supervisor.silence(now := 30.0)
        again = desk.courier.parcel(0.0, now)
    else:
        again = desk.answer(now, v=[math.nan if fault == "not a number" else 20.0, 0.0])
    assert (again.stamp, again.points.efforts.tolist()) == (sent.stamp, efforts.tolist())
    assert again.stamp + again.points.times[-1] > STAMP + now
    assert not again.points.velocities[-2:].any()  # or the long last spline would wander


def test_a_stop_with_no_stamp_is_never_sent_again_since_it_would_start_over(arm_model):
    desk = Desk(arm_model)
    desk.answer(0.0, stamp=0.0)
    desk.supervisor.silence(1.0)
    assert desk.courier.parcel(0.0, 1.0) is None


def test_states_that_stay_late_are_answered_again_after_a_timeout(arm_model):
    desk = Desk(arm_model)
    times = PERIOD * np.arange(60)
    answered = [bool(desk.answer(now, STAMP + now - 0.02 * (now > 0.021))) for now in times]
    assert answered[:11] + answered[38:] == [True] * 33
    assert not any(answered[11:35])


def test_the_gains_damp_no_motion_faster_than_the_stop_does_by_the_true_inertia(arm_model):
    stiffness, damping = make_filter(arm_model, VALUES).controller_gains()
    postures = np.random.default_rng(0).uniform(-1, 1, (500, 2))
    rates = np.linalg.eigvals(np.linalg.inv(ARM.truth.mass_matrix(postures)) * damping).real
    assert rates.max() == pytest.approx(0.41 / 0.0075, rel=0.05)
    np.testing.assert_allclose(stiffness / damping, rates.max() / 4, rtol=0.05)


def test_behind_a_smoothed_velocity_the_points_fit_together_and_end_where_the_stop_does(arm_model):
    safety = make_filter(arm_model, VALUES | {"actuation_delay": 0.016})
    drive = Conditions(actuation_delay=0.006, velocity_smoothing=0.01)
    courier = StopCourier(safety, Supervisor(safety, 0.0))
    run_closed_loop(ARM.body, lambda time, q, v: EFFORT_MAX / 2, safety, 0.2, drive)
    times, positions, velocities, efforts = vars(courier.parcel(STAMP, 0.0).points).values()
    travel = np.diff(times)[:, None] * (velocities[1:] + velocities[:-1]) / 2
    np.testing.assert_allclose(np.diff(positions, axis=0)[:-2], travel[:-2], atol=5e-4)

    stop, stiffness = safety.planned_stop(), safety.controller_gains().stiffness
    assert np.abs(positions[-1] - stop.positions[-1]).max() > 0.005
    held = efforts[-1] + stiffness * (positions[-1] - stop.positions[-1])
    np.testing.assert_allclose(held, stop.efforts[-1], atol=0.3)


def false_load(model, hitch):
    """The most that the filter believes in, of a load that is not there, in Nm."""
    safety, drive, loads = make_filter(model, VALUES), Conditions(actuation_delay=0.006), []
    chain = BehindAController(safety, ARM.truth.gravity(ARM.home), hitch)

    def shaking(time, q, v):
        loads.append(np.abs(safety._tick.memory.load).max())
        return EFFORT_MAX * np.sign(np.sin(15 * time + 0.1))

    run_closed_loop(ARM.body, shaking, chain, 1.0, drive.beyond_a_controller())
    return max(loads)


PAUSES = {tick for tick in range(50, 500) if tick % 25 < 8}


def test_lost_states_are_not_taken_for_a_load(arm_model, monkeypatch):
    hitch = Hitch(lost_states=range(50, 500, 4))
    noticed = false_load(arm_model, hitch)
    monkeypatch.setattr("ptb_cbf_ros.filtering._courier.LOST", math.inf)
    assert noticed < false_load(arm_model, hitch) / 2


@pytest.mark.parametrize("lost_reports", [(), PAUSES], ids=["reported", "unreported"])
def test_nor_is_an_old_stop_that_brakes_while_messages_wait(arm_model, monkeypatch, lost_reports):
    hitch, usual = Hitch(deaf=PAUSES, lost_reports=lost_reports), false_load(arm_model, Hitch())
    assert false_load(arm_model, hitch) <= usual
    monkeypatch.setattr(StopCourier, "_update_doubt", lambda *_: None)
    assert false_load(arm_model, hitch) > 1.5 * usual


@pytest.mark.parametrize("seed", range(4))
def test_a_kill_behind_a_starved_manager_leaves_the_arm_within_its_limits(arm_model, seed):
    hitch = starved(Hitch(out=(0.8, math.inf)), np.random.default_rng(seed), range(50, 400), 500)
    trace, _ = pumped(arm_model, 2.5, hitch)
    assert 0.5 < np.abs(trace.position).max() < 1.0


@pytest.mark.parametrize(
    ("lost", "load", "kept"), [(0, 0.0, False), (1, 0.0, True), (1, 8.0, False)]
)
def test_after_a_lost_state_a_stop_that_fails_leaves_the_checked_one_unless_the_load_is_new(
    arm_model, lost, load, kept
):
    desk = Desk(arm_model)
    checked = [desk.answer(tick * PERIOD) for tick in range(5)][-1].stamp
    now, tick = (5 + lost) * PERIOD, desk.safety._tick
    q = [Q[0] + V[0] * now, Q[1] + V[1] * now]
    assert desk.courier.admit(q, V, STAMP + now, now)
    desk.supervisor.state(q, V, now)
    assert tick.stop_keeps_limits
    tick.stop_keeps_limits = False
    tick.memory.load[0] += load
    assert desk.courier.parcel(STAMP + now, now).stamp == (checked if kept else STAMP + now)


@pytest.mark.parametrize(("is_checked", "share"), [(True, 0.5), (False, 0.9)])
def test_lost_states_halve_the_slew_of_a_stop_only_while_it_passes_its_check(
    arm_model, monkeypatch, is_checked, share
):
    monkeypatch.setattr(Responder, "stop_keeps_limits", is_checked)
    safety = make_filter(arm_model, VALUES | {"command_timeout": PERIOD})
    hitch = Hitch(lost_states={tick for tick in range(100, 200) if tick % 4 < 2})
    chain = BehindAController(safety, ARM.truth.gravity(ARM.home), hitch)

    def ceasing(time, q, v):
        return np.array([40.0, 10.0]) * (1.0 if time < 100 * PERIOD else np.nan)

    trace = run_closed_loop(ARM.body, ceasing, chain, 0.3, Conditions(actuation_delay=0.004))
    slew = (trace.effort[102, 0] - trace.effort[132, 0]) / (30 * PERIOD)
    assert slew / SLEW[0] == pytest.approx(share, abs=0.07)


def test_the_false_load_of_a_late_ramp_pushes_no_killed_arm_through_its_margin():
    """Its commands come 2 ms late. It dies with 1 Nm in its stop, on a spring of 106 Nm/rad."""
    run = outage(hostile(PANDA, 17_280_144), guard(learned("panda", 48)), "late, then a kill")
    assert run.outcome.clearances["position"] > 0.005
