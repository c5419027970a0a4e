"""One tick: estimate, evaluate the model, measure the limits, decide, and conclude.

Every stage reads and writes arrays that are made here, once. `docs/architecture.md` draws them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.filtering._conclusion import conclude
from ptb_cbf_ros.filtering._control_law import (
    EFFORT_LIMIT,
    NO_LIMIT,
    SLEW_LIMIT,
    Decision,
    control_law,
    decide,
)
from ptb_cbf_ros.filtering._estimator import Measurement, estimate, estimate_blindly
from ptb_cbf_ros.filtering._load_observer import LoadObserver, observe
from ptb_cbf_ros.filtering._memory import commands_in_flight, empty_memory, forget
from ptb_cbf_ros.filtering._model_monitor import TRUSTED, start_monitor
from ptb_cbf_ros.filtering._request import Stop, empty_request, request_command, request_stop
from ptb_cbf_ros.filtering._rows import empty_rows
from ptb_cbf_ros.filtering._tick_inputs import TickInputs
from ptb_cbf_ros.filtering._tuning import Tuner, drive_of, limit_step
from ptb_cbf_ros.foundation import Array, Status
from ptb_cbf_ros.limits import LimitSet
from ptb_cbf_ros.numerics import bind
from ptb_cbf_ros.posterior import Energies, bind_model, empty_dynamics
from ptb_cbf_ros.solvers import empty_solution, solve_with_osqp

_LONGEST_GAP = 0.25  # s; over more, a prediction says little and takes long
_LAG_SHARE = 0.5  # of the delay, which the observer takes to be a torque loop's lag
_LARGEST_HELD_LOAD = 0.25  # of effort_max: more is no payload, and must not be pushed at for ever
_STATUSES = {status.value: status for status in Status}
_NOT_ROWS = {NO_LIMIT: "", EFFORT_LIMIT: "effort_max", SLEW_LIMIT: "effort_rate_max"}

Reason = tuple[Status, str]


class Outcome(NamedTuple):
    """Why a tick's command is what it is."""

    status: Status
    detail: str
    limit: str = ""
    distrust: Reason | None = None  # what the monitor holds against the model


class Tick:
    """It never raises, and leaves its answer in `memory.command`, in the model's order."""

    def __init__(self, limits: LimitSet) -> None:
        model, parameters = limits.context.model, limits.context.parameters
        self._limits, self._model, self._parameters = limits, model, parameters
        n, state, drive = len(model.joint_names), limits.state, drive_of(limits)
        self.tuner = Tuner(limits, drive)
        tuning, dynamics, energies = self.tuner.tuning, empty_dynamics(n), Energies()
        memory, request, rows = empty_memory(n), empty_request(n), empty_rows(limits)
        self._drive, self.memory, self._request = drive, memory, request
        self._inputs, self._stop = np.zeros((3, n)), Stop(*np.zeros((2, n)))
        measured, nominal = Measurement(*self._inputs[:2]), self._inputs[2]
        in_flight = commands_in_flight(parameters, n, _LAG_SHARE * tuning.has_directional_rows)
        self._in_flight, self._observer = in_flight, LoadObserver(*np.zeros((2, n)))
        self._monitor = start_monitor(limits.context, drive, tuning)
        tick = TickInputs(
            state,
            dynamics,
            energies,
            limits.table,
            limits.clearances,
            request,
            memory,
            drive,
            tuning,
        )
        solutions = (empty_solution(len(rows.values), n) for _ in range(2))
        self.decision = Decision(np.zeros(len(limits.names)), rows, *solutions)

        history = measured, in_flight, memory
        if tuning.has_directional_rows:
            self._estimate = bind(observe, *history, self._observer, dynamics, drive, tuning, state)
        else:
            self._estimate = bind(estimate, *history, tuning, state)
        self._evaluate_model = bind_model(model, state, dynamics, energies)
        self._estimate_blindly = partial(
            estimate_blindly, memory, tuning, state, dynamics, self._evaluate_model
        )
        asking = state, dynamics, memory, self._stop, drive, tuning, request
        self._request_command = bind(request_command, nominal, *asking)
        self._request_stop = bind(request_stop, *asking)
        self._decide = bind(decide, tick, self.decision)
        self._decide_with_osqp = partial(control_law, tick, self.decision, solve_with_osqp)
        effort = self.decision.reachable.effort
        self._conclude = bind(conclude, tick, effort, in_flight, measured, self._monitor)
        self.reset()

    def reset(self) -> None:
        """Forget the last state and the commands in flight."""
        forget(self.memory)
        self._stop.posture[:], self._blind_for = np.nan, 0.0  # s since the last measurement
        self._in_flight.accelerations[:] = self._request.dry_friction[:] = 0.0
        self.decision.barriers[:] = self.decision.rows.recent_load[:] = 0.0
        self._forget_active_rows()
        self._monitor.restart()
        self._interrupt()

    def measured(self, inputs: Array) -> Outcome:
        """Answer the rows [q, v, nominal]. With no nominal, filter the braking command."""
        if self._blind_for > self._parameters.state_timeout:
            self._stop.posture[:] = np.nan  # it was a guess, and would yank the robot
        self._inputs[: len(inputs)], self._blind_for = inputs, 0.0
        try:
            self._estimate()
            return self._filter(commanded=len(inputs) > 2)
        except Exception as error:
            return self._hold_the_weight(error)

    def blind(self, elapsed: float, command: Array | None = None) -> Outcome:
        """Filter a command, or else brake, on the prediction `elapsed` s after the last tick."""
        self._interrupt()
        if np.isnan(self.memory.position[0]):
            self.send(self.holding_effort())
            return Outcome(Status.STALE_STATE, "")
        elapsed = min(elapsed, _LONGEST_GAP) if elapsed > 0 else 0.0
        self._blind_for += elapsed
        self._inputs[:2], self._inputs[2] = np.nan, 0.0 if command is None else command
        try:
            with np.errstate(over="raise", invalid="raise"):
                self._estimate_blindly(elapsed)
            return self._filter(commanded=command is not None)
        except Exception as error:
            return self._hold_the_weight(error)

    def shift(self, turns: Array) -> None:
        """Move every remembered posture by whole turns, in rad, as the measured one was."""
        for posture in (self.memory.position, self._stop.posture, self._observer.position):
            posture += turns

    def holding_effort(self) -> Array:
        """The command that carries the weight, and any payload, at the last posture."""
        memory, most = self.memory, self._drive.effort_max
        effort = 0.0 - memory.load.clip(-_LARGEST_HELD_LOAD * most, _LARGEST_HELD_LOAD * most)
        if not (np.isnan(memory.position[0]) or self._parameters.driver_compensates_gravity):
            effort += self._model.gravity(memory.position)
        return np.asarray(effort.clip(-most, most))

    def send(self, command: Array) -> None:
        """Go one tick's slew towards a command that does not pass through the barriers."""
        command, last = command.copy(), self.memory.command
        if not np.isnan(last[0]):
            limit_step(command, last, self._drive.largest_step)
        last[:] = command

    def _filter(self, commanded: bool) -> Outcome:
        self._evaluate_model()
        (self._request_command if commanded else self._request_stop)()
        try:
            self._limits.measure()
            try:
                code, row = self._decide()
            except ArithmeticError:
                self._forget_active_rows()
                code, row = self._decide_with_osqp()
            limit = _NOT_ROWS[row] if row < 0 else self._limits.acting_name(row)
            status, detail = _STATUSES[code], limit
        except Exception as error:
            self._brake_unfiltered()
            status, detail, limit = (
                Status.INFEASIBLE,
                f"braking, since the step failed ({error})",
                "",
            )
        found = self._conclude()
        distrust = (
            None if found == TRUSTED else self._monitor.explain(found, self._model.joint_names)
        )
        return Outcome(status, detail, limit, distrust)

    def _brake_unfiltered(self) -> None:
        """Braking needs no solver."""
        self._request_stop()
        request, effort = self._request, self.decision.reachable.effort
        effort[:] = request.effort.clip(request.lower, request.upper)
        limit_step(effort, request.last_effort, self._drive.largest_step)

    def _hold_the_weight(self, error: Exception) -> Outcome:
        """Whatever went wrong, the robot needs a command."""
        self._interrupt()
        self.send(self.holding_effort())
        return Outcome(
            Status.INVALID_INPUT, f"holding the weight, since the model failed ({error})"
        )

    def _forget_active_rows(self) -> None:
        self.decision.ideal.active[:] = self.decision.reachable.active[:] = False

    def _interrupt(self) -> None:
        self._monitor.interrupt()
        self._observer.velocity[:] = np.nan
