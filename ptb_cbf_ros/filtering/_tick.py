"""One tick, in plain NumPy: the reference that the compiled path is tested against."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.filtering._balance import balances
from ptb_cbf_ros.filtering._control_law import ControlLaw
from ptb_cbf_ros.filtering._estimator import Estimator, State
from ptb_cbf_ros.filtering._watch import NOTHING, explain, interrupt, look, restart, start_watch
from ptb_cbf_ros.foundation import LARGEST_STATE, Array, FilterResult, Status
from ptb_cbf_ros.limits import Barrier
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Dynamics, Posterior

_BRAKE_RATE = 40.0  # 1/s at which braking takes out the velocity...
_BRAKE_PER_TICK = 0.25  # ...unless that is more than this share in a tick
_LONGEST_GAP = 0.25  # s; over more, a prediction says little and takes long

Reason = tuple[Status, str]
# A command within the torque limits, its status and detail, and any doubt about the model.
Answer = tuple[Array, Status, str, Reason | None]


class Tick:
    """Predicts, filters and remembers. It never raises. Arrays are in the model's order."""

    def __init__(
        self,
        model: Posterior,
        barriers: Sequence[Barrier],
        parameters: Parameters,
        effort_max: Array,
    ) -> None:
        self._model, self._barriers, self._parameters = model, barriers, parameters
        self._effort_max = effort_max
        self._damping = min(_BRAKE_RATE, _BRAKE_PER_TICK * parameters.rate)
        self._law = ControlLaw(model, barriers)
        self._watch = start_watch(model, parameters)
        self.reset()

    def reset(self) -> None:
        """Forget the last state and the commands in flight."""
        self._estimator = Estimator(self._model, self._parameters)
        self._blind_for = 0.0  # s since the last measurement
        restart(self._watch)
        self.barriers: Array = np.zeros(len(self._barriers))  # the last values that were found

    def tune(self, parameters: Parameters) -> None:
        """Take new values of the live parameters."""
        self._parameters = parameters

    def measured(self, inputs: Array) -> Answer:
        """Answer the rows [q, v, nominal]. With no nominal, filter the braking command."""
        if self._blind_for > self._parameters.state_timeout:
            self._estimator.memory.held[:] = np.nan  # it was a guess, and would yank the robot
        self._blind_for = 0.0
        return self._answer(inputs, None)

    def blind(self, elapsed: float, command: Array | None = None) -> Answer:
        """Filter a command, or else brake, on the prediction `elapsed` s after the last tick."""
        interrupt(self._watch)
        if self._estimator.last is None:
            return self.holding_effort(), Status.STALE_STATE, "", None
        elapsed = min(elapsed, _LONGEST_GAP) if elapsed > 0 else 0.0
        self._blind_for += elapsed
        unknown = np.full((2, len(self._effort_max)), np.nan)
        return self._answer(unknown if command is None else np.vstack([unknown, command]), elapsed)

    def holding_effort(self) -> Array:
        """The command that carries the weight at the last posture."""
        last = self._estimator.last
        if last is None or self._parameters.driver_compensates_gravity:
            return np.zeros(len(self._effort_max))
        return self._limited(self._model.gravity(last.position))

    def _answer(self, inputs: Array, elapsed: float | None) -> Answer:
        """With a time `elapsed`, the rows q and v are unknown."""
        nominal = inputs[2] if len(inputs) > 2 else None
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                if elapsed is not None:
                    return self._filter(self._estimator.from_model(elapsed), None, nominal)
                seen = State(inputs[0], inputs[1])
                return self._filter(self._estimator.from_measurement(seen), seen, nominal)
        except Exception as error:  # whatever went wrong, the robot needs a command
            interrupt(self._watch)
            detail = f"holding the weight, since the model failed ({error})"
            return self.holding_effort(), Status.INVALID_INPUT, detail, None

    def _filter(self, state: State, seen: State | None, nominal: Array | None) -> Answer:
        if not np.abs([state.position, state.velocity]).max() < LARGEST_STATE:
            raise FloatingPointError("its prediction is out of range")
        parameters, memory = self._parameters, self._estimator.memory
        # A torque is held for a whole tick, so the dynamics are taken halfway through it.
        midway = state.after(0.5 / parameters.rate)
        dynamics = self._model.dynamics(midway.position, midway.velocity)
        added = np.zeros(len(self._effort_max))
        if parameters.driver_compensates_gravity:
            added = self._limited(dynamics.gravity)
        if nominal is None:
            wanted = self._braking(state, dynamics)
        else:
            wanted, memory.held[:] = nominal + added, np.nan
        # The limits bind both the command and the sum that reaches the motors.
        lower = np.maximum(added, 0.0) - self._effort_max
        upper = np.minimum(added, 0.0) + self._effort_max
        try:
            result = self._law.apply(state, dynamics, wanted, (lower, upper), parameters)
            if not np.isfinite(np.concatenate([result.effort, result.barriers])).all():
                raise FloatingPointError("the answer is not finite")
        except Exception as error:  # braking needs no solver
            effort = self._braking(state, dynamics).clip(lower, upper)
            detail = f"braking, since the step failed ({error})"
            result = FilterResult(effort, Status.INFEASIBLE, self.barriers, detail)
        effort, self.barriers, found = result.effort, result.barriers, NOTHING
        acceleration = dynamics.acceleration(effort)
        if seen is not None:
            rows = balances(
                self._model, parameters, self._watch, memory, state, dynamics, effort, acceleration
            )
            found = look(self._watch, seen.position, seen.velocity, rows)
        self._estimator.sent(state, effort, acceleration)
        passed = nominal if result.status is Status.PASSED else None
        command = self._limited(effort - added) if passed is None else passed
        return command, result.status, result.detail, self._doubt(found)

    def _doubt(self, found: int) -> Reason | None:
        return None if found == NOTHING else explain(self._watch, found, self._model.joint_names)

    def _braking(self, state: State, dynamics: Dynamics) -> Array:
        """Computed torque for a critically damped stop, where the velocity would die out."""
        q, v, held = state.position, state.velocity, self._estimator.memory.held
        if np.isnan(held).any():
            held[:] = q + 2 * v / self._damping
        acceleration = self._damping**2 / 4 * (held - q) - self._damping * v
        return dynamics.mass @ acceleration + dynamics.gravity

    def _limited(self, effort: Array) -> Array:
        return effort.clip(-self._effort_max, self._effort_max)
