"""One tick: estimate, evaluate the model, measure the limits, decide, check, and conclude.

Every stage reads and writes arrays that are made here, once. `docs/architecture.md` draws them.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ptb_cbf_ros.control._conclusion import conclude
from ptb_cbf_ros.control._dropped_load import FRICTION_DRIFT, LARGEST_HELD_LOAD, true_load
from ptb_cbf_ros.control._hand_over import HandOver
from ptb_cbf_ros.control._memory import (
    commands_in_flight,
    empty_memory,
    forget,
    pending_durations,
    set_delay,
)
from ptb_cbf_ros.control._request import (
    Hold,
    HoldState,
    empty_request,
    request_command,
    request_hold,
)
from ptb_cbf_ros.control._tick_inputs import TickInputs, forget_contact, no_contact
from ptb_cbf_ros.control._tuning import Tuner, drive_of, first_effort_lasts, limit_step
from ptb_cbf_ros.control.barriers import (
    EFFORT_LIMIT,
    NO_LIMIT,
    SLEW_LIMIT,
    Decision,
    control_law,
    decide,
    empty_rows,
    judge_effort,
)
from ptb_cbf_ros.control.check import (
    ENDLESS,
    NO_BARRIER,
    StopCheck,
    StopPath,
    bind_timing,
)
from ptb_cbf_ros.control.estimation import (
    INSIDE,
    Measurement,
    Predictor,
    discard_unconfirmed,
    empty_observer,
    estimate,
    follow_prediction,
    nothing_confirmed,
    observe,
    observe_across_gap,
    start_monitor,
)
from ptb_cbf_ros.control.touch import Tool
from ptb_cbf_ros.foundation import Array, PlannedStop, PtbCbfError, Reason, Status
from ptb_cbf_ros.limits import LimitSet, tool_link
from ptb_cbf_ros.numerics import bind
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Energies, RigidPosterior, bind_model
from ptb_cbf_ros.solvers import empty_solution, solve_with_osqp

_LONGEST_GAP = 0.25  # s; over more, a prediction says little and takes long
_LAG_SHARE = 0.5  # of the delay, which the observer takes to be a torque loop's lag

Report = tuple[str, list[Reason]]  # the limit that acted, if any, and all that is wrong


class Tick:
    """It never raises, and leaves its answer in `memory.command`, in the model's order."""

    def __init__(self, limits: LimitSet) -> None:
        model, parameters = limits.context.model, limits.context.parameters
        self._limits, self._model, self._parameters = limits, model, parameters
        n, state, drive = len(model.joint_names), limits.state, drive_of(limits)
        self.tuner = Tuner(limits, drive)
        tuning, dynamics, energies = self.tuner.tuning, limits.dynamics, Energies()
        memory, request, rows = empty_memory(n), empty_request(n), empty_rows(limits)
        self._drive, self.memory, self._request, self._dynamics = drive, memory, request, dynamics
        self._inputs, self._hold = np.zeros((3, n)), Hold(np.zeros(n), HoldState())
        measured, nominal = Measurement(*self._inputs[:2]), self._inputs[2]
        self._measurement = measured
        self._lag_share = _LAG_SHARE * limits.has_directional_rows
        self._in_flight = in_flight = commands_in_flight(parameters, n, self._lag_share)
        self._observer, self._confirmed = empty_observer(n), nothing_confirmed(n)
        self._monitor = start_monitor(limits.context, drive, tuning)
        seen = state, dynamics, energies, limits.table, limits.clearances
        self.contact = no_contact(n)
        tick = TickInputs(*seen, request, memory, drive, tuning, self.contact)
        self.tool = Tool(limits, tick, self._hold) if isinstance(model, RigidPosterior) else None
        held, frames = (self.tool.payload.weights, self.tool.frames) if self.tool else (None, None)
        self._held_weight = self.tool.payload.weight_at if self.tool else np.zeros_like
        interrupt = self._monitor.interrupt
        self.hand_over = HandOver(model, tick, self._hold, interrupt, self._held_weight)
        solutions = (empty_solution(len(rows.offsets), n) for _ in range(2))
        self.decision = Decision(np.zeros(len(limits.names)), rows, np.zeros((n, n)), *solutions)

        history = measured, in_flight, memory, self._confirmed
        if limits.has_directional_rows:
            self._estimate = bind(observe, *history, self._observer, dynamics, drive, tuning, state)
        else:
            self._estimate = bind(estimate, *history, drive, tuning, state)
        self._evaluate_model = bind_model(model, state, dynamics, energies, True, held, frames)
        self._predictor = Predictor(memory, dynamics, state, self._evaluate_model)
        asking = state, dynamics, memory, in_flight, self._hold, drive, tuning, request
        self._request_command = bind(request_command, nominal, *asking)
        self._request_hold = bind(request_hold, *asking)
        self._decide = bind(decide, tick, self.decision)
        self._decide_with_osqp = partial(control_law, tick, self.decision, solve_with_osqp)
        effort, doubt = self.decision.reachable.effort, self._confirmed.doubt
        self._stop = StopCheck(limits, tick, self.decision.barriers, effort, held)
        self.controller_stiffness = drive.controller_stiffness
        self._load_of_stop = np.zeros(n)  # which the last of those made up for
        self._trusted_load, self._is_in_doubt = np.zeros(n), False  # see `doubt_torques`
        self.stop_keeps_limits = False  # as far as the last tick's check could tell
        lag, path = self._observer.lag.applied, self._stop.last_path
        self._time_stop = bind_timing(measured, path, tuning, lag, self.controller_stiffness)
        self._other_names = {
            EFFORT_LIMIT: "effort_max",
            SLEW_LIMIT: "effort_rate_max",
            len(rows.values): f"{tool_link(limits.context)}/force_max",
        }
        self._checks_stop = limits.has_directional_rows
        self._judge_effort = bind(judge_effort, tick, self.decision)
        self._conclude = bind(conclude, tick, effort, in_flight, measured, doubt, self._monitor)
        self.tune(parameters)
        self.reset()

    @property
    def is_holding(self) -> bool:
        """Whether a stop has come to its end."""
        return bool(self._hold.state.holds)

    @property
    def believes_its_sample(self) -> bool:
        """Whether the last one followed from those before."""
        return not self._confirmed.doubt.samples

    def reset(self) -> None:
        """Forget the last state and the commands in flight."""
        forget(self.memory)
        forget_contact(self.contact)
        self.hand_over.end()
        self.tuner.expect_pause(0.0)
        self.tuner.soften_for_pauses(0.0)
        self._bridged = 0.0  # see `bridge`
        self._blind_for = 0.0  # s since the last measurement
        self._in_flight.accelerations[:] = self._request.dry_friction[:] = 0.0
        self.decision.barriers[:] = self.decision.rows.recent_load[:] = 0.0
        self._confirmed.doubt.samples = 0
        self._hold.let_go()
        self._forget_active_rows()
        self._monitor.restart()
        self._observer.lag.restart()
        self._interrupt()

    def tune(self, parameters: Parameters) -> None:
        """Take the values of the live parameters, and of the delay."""
        self.tuner.tune(parameters)
        delay, rate = parameters.actuation_delay, parameters.rate
        set_delay(self._in_flight, pending_durations(delay, rate, self._lag_share))
        self._monitor.set_delay(delay * rate, self._limits.has_directional_rows)
        self.first_effort_lasts = first_effort_lasts(self.tuner.tuning)

    def measured(self, inputs: Array) -> Report:
        """Answer the rows [q, v, nominal]. With no nominal, filter the stop."""
        if self._blind_for > self._parameters.state_timeout:
            self._hold.let_go()  # the posture was a guess, and would yank the robot
        self._inputs[: len(inputs)], self._blind_for = inputs, 0.0
        try:
            self._estimate_across_gaps()
            self.hand_over.update(*self._measurement, commanded := len(inputs) > 2)
            if self.tool and self.tool.payload.needs_weighing:
                self.tool.payload.weigh()
            return self._filter(commanded)
        except Exception as error:
            return self._hold_the_weight(error)

    def blind(self, elapsed: float, command: Array | None = None) -> Report:
        """Filter a command, or else the stop, on the prediction `elapsed` s after the last tick."""
        self._interrupt()
        if np.isnan(self.memory.position[0]):
            self.send(self.holding_effort())
            return "", []
        elapsed, state = min(elapsed, _LONGEST_GAP) if elapsed > 0 else 0.0, self._limits.state
        was_seen, self._blind_for = not self._blind_for, self._blind_for + elapsed
        self._inputs[:2], self._inputs[2] = np.nan, 0.0 if command is None else command
        try:
            discard_unconfirmed(self._confirmed, self.memory)
            if was_seen:
                self._forget_hidden_load()
            self._predictor.predict(elapsed, 1 / self._parameters.rate)
            follow_prediction(self._confirmed, state, elapsed)
            if self._blind_for < self.tuner.tuning.delay:  # no more than it always predicts over
                self._observer.position[:], self._observer.velocity[:] = state[:2]
            self._fade_ordinary_load()
            if command is None:  # a press is let go of as the stop slows the arm
                fading = math.expm1(-self.tuner.tuning.decay * elapsed)
                self.memory.load[:] += fading * self.contact.pressing
            return self._filter(commanded=command is not None)
        except Exception as error:
            return self._hold_the_weight(error)

    def shift(self, turns: Array) -> None:
        """Move every remembered posture by whole turns, in rad, as the measured one was."""
        observer = self._observer
        for owner in (self.memory, observer, observer.lag.last, self._confirmed, self.hand_over):
            owner.position[:] += turns
        self._hold.posture[:] += turns

    def planned_stop(self) -> PlannedStop:
        """From the last measurement, or else the prediction, through the delay and to rest."""
        path = self._stop_path()
        delay = self.tuner.tuning.actuation_delay - self._observer.lag.applied[0]
        times, *samples = (x[: path.progress.last + 1].copy() for x in path[:4])
        if np.isnan(self._inputs[0, 0]):
            return PlannedStop(times, *samples)
        first = *self._inputs[:2], self.memory.command
        kept = slice(0 if delay > 0 else 1, None)  # with no delay, the first two are one
        samples = [np.vstack([a, b[kept]]) for a, b in zip(first, samples, strict=True)]
        return PlannedStop(np.append(0.0, delay + times[kept]), *samples)

    def timed_stop(self) -> PlannedStop | None:
        """The same for a trajectory controller, if the last tick had a sample that is believed."""
        if math.isnan(self._inputs[0, 0]) or not self.believes_its_sample:
            return None
        self._stop_path()
        self._load_of_stop[:] = self.memory.load
        if not self._is_in_doubt:
            self._trusted_load[:] = self.memory.load
        self._is_in_doubt = False
        return self._time_stop()

    def take_over(
        self, planned: Array, feedback: Array, acceleration: Array, elapsed: float
    ) -> None:
        """Go on from a controller that has played a stop for so many s, and now gives this torque.

        Its feedback answers a load that the stop did not know of, and the observer has seen nothing
        meanwhile. Were that forgotten, a filter that keeps falling behind would let the arm creep:
        each new stop would start where the arm has got to, with the same wrong load.

        If the torques are in doubt, the feedback of a short stop may only answer those. It can then
        take a load away, or give it back, but can add none.
        """
        memory, most = self.memory, self._drive.effort_max
        memory.command[:] = (planned + feedback).clip(-most, most)
        if self._limits.has_directional_rows:
            bounds = -most, most
            if self._is_in_doubt and elapsed < self._parameters.state_timeout:
                bounds = np.minimum(self._trusted_load, 0), np.maximum(self._trusted_load, 0)
            memory.load[:] = (self._load_of_stop - feedback).clip(*bounds)
        memory.acceleration[:] = self._in_flight.accelerations[:] = acceleration
        self._confirmed.doubt.age += elapsed
        if elapsed > self.first_effort_lasts + self.tuner.tuning.period:  # it has begun to brake
            self._hold.let_go()
        self._interrupt()

    @contextmanager
    def after_pause(self, seconds: float) -> Iterator[None]:
        """For one tick, before which the last command has stood for so long.

        It gets the slew of all that time, since one step a pause would never stop the arm.
        """
        steps, usual = self._drive.largest_step, self._drive.largest_step.copy()
        self._in_flight.accelerations[:] = self.memory.acceleration
        self._confirmed.doubt.age += seconds
        self._interrupt()
        steps *= seconds / self.tuner.tuning.period
        try:
            yield
        finally:
            steps[:] = usual

    def load_has_changed(self) -> bool:
        """Since the last `timed_stop`, by more than the drive's flaws explain."""
        sizes = self._dynamics.dry_limit, self._drive.effort_max
        joints = zip(self.memory.load - self._load_of_stop, *sizes, strict=True)
        return any(true_load(*joint) for joint in joints)

    def doubt_torques(self) -> None:
        """Learn no load from the next sample, to which other torques than ours may have led."""
        self._is_in_doubt = True
        self._interrupt()

    def bridge(self, seconds: float) -> None:
        """Say how long after the last tick the next sample comes, if pauses blind the observer."""
        self._bridged = seconds * self._limits.has_directional_rows

    def needs_braking(self) -> bool:
        """Whether a joint would still move if the slew now went to the holding effort."""
        memory, drive = self.memory, self._drive
        ticks = 1 + np.max(np.abs(memory.command - self.holding_effort()) / drive.largest_step) / 2
        speeds = np.abs(memory.velocity + memory.acceleration * ticks / self._parameters.rate)
        return bool((speeds > drive.creep_speed).any())  # never, before the first state

    def holding_effort(self) -> Array:
        """The command that carries the weight, and any payload, at the last posture."""
        memory, most = self.memory, self._drive.effort_max
        payload = memory.load - self.contact.pressing
        effort = 0.0 - payload.clip(-LARGEST_HELD_LOAD * most, LARGEST_HELD_LOAD * most)
        if not np.isnan(memory.position[0]):
            effort += self._held_weight(memory.position)
            if not self._parameters.driver_compensates_gravity:
                effort += self._model.gravity(memory.position)
        return np.asarray(effort.clip(-most, most))

    def send(self, command: Array) -> None:
        """Go one tick's slew towards a command that does not pass through the barriers."""
        command, last, self._inputs[:2] = command.copy(), self.memory.command, np.nan
        if not np.isnan(last[0]):
            limit_step(command, last, self._drive.largest_step)
        last[:] = command

    def _estimate_across_gaps(self) -> None:
        seconds, self._bridged = self._bridged, 0.0
        is_due = seconds and self.believes_its_sample and math.isnan(self._observer.velocity[0])
        self._estimate()
        if is_due and self.believes_its_sample:
            seen = self._limits.state, self._dynamics, self._drive, self.tuner.tuning
            observe_across_gap(seconds, *seen, self.memory)

    def _stop_path(self) -> StopPath:
        if math.isnan(self.memory.position[0]):
            raise PtbCbfError("there is no stop before the first state. Call `step` first.")
        np.add(self.memory.command, self._request.added, out=self.decision.reachable.effort)
        try:
            return self._stop.path()
        except ArithmeticError as error:
            raise PtbCbfError(f"the model gives no stop from this state ({error}).") from error

    def _filter(self, commanded: bool) -> Report:
        self.stop_keeps_limits = False
        self._evaluate_model()
        (self._request_command if commanded else self._request_hold)()
        try:
            limit, reasons = self._choose_effort(commanded)
        except Exception as error:
            limit, reasons = "", [self._brake_after(error)]
        strayed, mismatch = self._conclude()
        if mismatch or strayed != INSIDE:
            reasons += self._monitor.explain(
                strayed, mismatch, self._measurement, self._model.joint_names
            )
        return limit, reasons

    def _choose_effort(self, commanded: bool) -> Report:
        self._limits.measure()
        if self.tool:
            self.tool.feel[commanded]()
        else:
            self.contact.loose_load[:] = self.memory.load
        row = self._apply_rows()
        limit = "" if row == NO_LIMIT else self._row_name(row)
        reasons: list[Reason] = []
        at_risk = NO_BARRIER
        if self._checks_stop:
            try:
                refused_by, at_risk = self._stop.enforce(self._apply_rows)
                self.stop_keeps_limits = self._stop.measures_all and at_risk == NO_BARRIER
                limit = limit if refused_by == NO_BARRIER else self._barrier_name(refused_by)
            except Exception as error:  # what the rows found still stands
                reasons.append(self._brake_after(error))
        giving_way, outside = self._judge_effort()
        if outside != NO_LIMIT:
            reasons.append((Status.OUTSIDE, limit := self._row_name(outside)))
        if self.hand_over.is_resisted:  # then neither the torque nor the load is real
            return limit, reasons
        if at_risk != NO_BARRIER:
            reasons.append((Status.INFEASIBLE, limit := self._barrier_name(at_risk)))
        elif giving_way != NO_LIMIT:
            reasons.append((Status.INFEASIBLE, limit := self._limits.acting_name(giving_way)))
        return limit, reasons

    def _brake_after(self, error: Exception) -> Reason:
        self._stop.brake()  # which needs neither the limits nor a solver
        return Status.INFEASIBLE, f"braking, since the step failed ({error})"

    def _apply_rows(self) -> int:
        try:
            return self._decide()
        except ArithmeticError:
            self._forget_active_rows()
            return self._decide_with_osqp()

    def _row_name(self, row: int) -> str:
        return self._other_names.get(row) or self._limits.acting_name(row)

    def _barrier_name(self, barrier: int) -> str:
        if barrier == ENDLESS:
            return "effort_max"
        return self._limits.nearest_name(barrier, self._stop.lands_too_hard)

    def _hold_the_weight(self, error: Exception) -> Report:
        """Whatever went wrong, the robot needs a command."""
        self._interrupt()
        self.send(self.holding_effort())
        return "", [(Status.INVALID_INPUT, f"holding the weight, since the model failed ({error})")]

    def _forget_hidden_load(self) -> None:
        """At rest a load cannot be told from dry friction, so noise walks its estimate about.

        To make up for that with no sensor could start a joint sliding. So a joint has no load if
        its friction alone explains that it rests.
        """
        memory, dynamics = self.memory, self._dynamics
        if (np.abs(memory.velocity) < self._drive.creep_speed).all():
            pushing = np.abs(memory.effort - dynamics.gravity)
            memory.load[pushing <= (1 + FRICTION_DRIFT) * dynamics.dry_limit] = 0.0

    def _fade_ordinary_load(self) -> None:
        """What the drive leaves unexplained of a motion ends with it, seen or not."""
        before, now = (math.hypot(*x.velocity) for x in (self.memory, self._limits.state))
        load, sizes = self.memory.load, (self._dynamics.dry_limit, self._drive.effort_max)
        if now < before and before > self._drive.creep_speed.max():
            load[[not true_load(*joint) for joint in zip(load, *sizes, strict=True)]] *= (
                now / before
            )

    def _forget_active_rows(self) -> None:
        self.decision.ideal.active[:] = self.decision.reachable.active[:] = False

    def _interrupt(self) -> None:
        self._monitor.interrupt()
        self._observer.interrupt()
