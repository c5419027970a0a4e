"""The safe torque for one state and one nominal command. It remembers nothing between ticks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.filtering._constraints import Constraints
from ptb_cbf_ros.filtering._estimator import State
from ptb_cbf_ros.foundation import Array, FilterResult, Status
from ptb_cbf_ros.limits import Barrier, energy_box
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Dynamics, Posterior
from ptb_cbf_ros.solvers import Solver

RETURN_RATE = 0.25  # of α: how fast a posture beyond a limit is brought back
RETURN_SPEED = 0.2  # of the logged top speed: the most that it is brought back with


class ControlLaw:
    """Builds each tick's problem, solves it, and decides what to do when it has no solution."""

    def __init__(self, model: Posterior, barriers: Sequence[Barrier]) -> None:
        self._model = model
        self._barriers = barriers
        self._caps = sum(barrier.caps_energy for barrier in barriers)  # these come first
        self._solver = Solver(len(model.joint_names), self._caps, len(barriers) - self._caps)

    def apply(
        self,
        state: State,
        dynamics: Dynamics,
        nominal: Array,
        effort_range: tuple[Array, Array],
        parameters: Parameters,
    ) -> FilterResult:
        """The safe effort within `effort_range` that is nearest to the nominal."""
        constraints = self._constraints(state, dynamics, parameters)
        values, alpha = constraints.values, parameters.alpha
        rates = constraints.rates(nominal.clip(*effort_range), *effort_range)
        problem = rates.raised(alpha * constraints.slack)
        solution = self._solver.solve(problem)
        effort = solution.effort

        if not solution.feasible:
            # The torque that most raises the worst barrier creeps back at the speed Aℓ, and
            # may push another joint through its limit. So it is given a return velocity and
            # filtered in turn: barriers that hold must go on holding, and no other may fall.
            velocity = self._return_velocity(constraints, alpha)
            target = effort + np.linalg.solve(constraints.metric, velocity) / 2
            holding = rates.raised(alpha * np.maximum(constraints.slack, 0.0))
            effort = self._solver.solve(replace(holding, target=target)).effort
            # Dipping into a margin is what margins are for. Only a row without them counts.
            bare = rates.raised(alpha * np.maximum(values, 0.0))
            if not bare.admits(effort):
                culprit = self._name(bare.residuals(effort))
                return FilterResult(effort, Status.INFEASIBLE, values, culprit)

        if (values < 0).any():
            return FilterResult(effort, Status.OUTSIDE, values, self._name(values))
        if (effort == nominal).all():
            return FilterResult(effort, Status.PASSED, values)
        if (effort == rates.target).all():
            return FilterResult(effort, Status.FILTERED, values, "effort_max")
        return FilterResult(effort, Status.FILTERED, values, self._name(problem.residuals(effort)))

    def _constraints(self, state: State, dynamics: Dynamics, parameters: Parameters) -> Constraints:
        model, q, v = self._model, state.position, state.velocity
        box = energy_box(model, q, v, parameters.eta_ptb)
        barriers = [barrier.evaluate(q, box, parameters.gamma) for barrier in self._barriers]
        drift_beta = model.drift_scale.beta(parameters.eta_dr)
        return Constraints(barriers, self._caps, v, dynamics, drift_beta, parameters)

    def _return_velocity(self, constraints: Constraints, alpha: float) -> Array:
        """Towards the inside of each barrier that the posture breaks even at rest."""
        depths = -(constraints.slack + constraints.kinetic_energy)
        velocity = np.zeros(len(self._model.joint_names))
        for depth, slope in zip(depths, constraints.room_slopes, strict=True):
            if depth > 0 and slope.any():
                velocity += RETURN_RATE * alpha * depth * slope / (slope @ slope)
        fastest = RETURN_SPEED * self._model.domain.speed_max
        return velocity / max(1.0, (np.abs(velocity) / fastest).max())

    def _name(self, rows: Array) -> str:
        return self._barriers[int(rows.argmin())].name
