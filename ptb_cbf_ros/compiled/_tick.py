"""A `Tick` that answers in machine code."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.compiled._cache import compiled_step
from ptb_cbf_ros.compiled._control_law import EFFORT_LIMIT, NO_LIMIT, tabulate
from ptb_cbf_ros.compiled._robot import flatten_robot
from ptb_cbf_ros.compiled._step import MEASURED, Drive
from ptb_cbf_ros.filtering._estimator import State
from ptb_cbf_ros.filtering._tick import Answer, Tick
from ptb_cbf_ros.foundation._arrays import Array
from ptb_cbf_ros.foundation._result import Status
from ptb_cbf_ros.limits._barrier import Barrier
from ptb_cbf_ros.limits._custom import CustomBarrier
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior._robot import RobotPosterior

_STATUSES = {status.value: status for status in Status}


class CompiledTick(Tick):
    """Compiles when it is made. It shares its memory with the reference, which it falls back on."""

    def __init__(
        self,
        model: RobotPosterior,
        barriers: Sequence[Barrier],
        parameters: Parameters,
        effort_max: Array,
    ) -> None:
        super().__init__(model, barriers, parameters, effort_max)
        estimator = self._estimator
        self._robot = flatten_robot(model, barriers)
        self._table = tabulate(model, barriers, parameters)
        self._drive = Drive(
            effort_range=np.array([-effort_max, effort_max], float),
            compensates_gravity=parameters.driver_compensates_gravity,
            damping=self._damping,
            durations=estimator.durations,
            plausible=estimator.plausible,
            smoothing=estimator.smoothing,
            largest_pull=estimator.largest_pull,
        )
        self._limit_names = {NO_LIMIT: "", EFFORT_LIMIT: "effort_max"}
        self._limit_names |= enumerate(barrier.name for barrier in barriers)
        self.declined = 0  # ticks that were handed to the reference
        self._custom = [(i, x) for i, x in enumerate(barriers) if isinstance(x, CustomBarrier)]
        fixed = self._robot, self._table, self._drive, estimator.memory, self._watch
        self._step = compiled_step(*fixed, np.empty((2, 0)), MEASURED)

    def tune(self, parameters: Parameters) -> None:
        """Take new values of the live parameters."""
        super().tune(parameters)
        self._table = tabulate(self._model, self._barriers, parameters)

    def _answer(self, inputs: Array, elapsed: float | None) -> Answer:
        """As the reference does. The rows must be contiguous, and of n floats."""
        try:
            if self._custom:
                self._linearise_custom(inputs, elapsed)
            memory, gap = self._estimator.memory, MEASURED if elapsed is None else float(elapsed)
            effort, self.barriers, status, limit, found = self._step(
                self._robot, self._table, self._drive, memory, self._watch, inputs, gap
            )
        except Exception:
            self.declined += 1
            return super()._answer(inputs, elapsed)
        return effort, _STATUSES[status], self._limit_names[limit], self._doubt(found)

    def _linearise_custom(self, inputs: Array, elapsed: float | None) -> None:
        """Put the tangent of each user's limit into the table, at the predicted posture."""
        table, estimator = self._table, self._estimator
        if elapsed is None:
            q = estimator.from_measurement(State(inputs[0], inputs[1])).position
        else:
            q = estimator.from_model(elapsed).position
        for row, barrier in self._custom:
            distance, slope = barrier.distance(q)
            table.slopes[row] = table.gamma * slope
            table.offsets[row] = table.gamma * (distance - slope @ q)
