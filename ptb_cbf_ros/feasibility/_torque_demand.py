"""The torque that each limit may need: the paper's authority bound, for a box of torques.

A barrier that caps energy changes at vᵀ(ℓ + g − u), so the torque loses its hold on it only at
rest, where it does not fall. On its boundary v may point any way, and a box of torques holds it
exactly if it does so for each joint moving alone. That takes |ℓᵢ + gᵢ| of joint i. Friction that
opposes the motion only helps, so g is taken at rest. The torque that does most for one such barrier
does most for all, so they never conflict.

A directional row brakes with whatever torque is left over. So it needs only g.
"""

import numpy as np

from ptb_cbf_ros.feasibility._survey import Survey
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import ENERGY_FLOOR, POSTURE, SPEED, LimitSet


class TorqueDemand:
    """Arrays are in the model's order of joints."""

    def __init__(self, limits: LimitSet, survey: Survey) -> None:
        self._limits, self._survey, n = limits, survey, survey.postures.shape[1]
        self._model, self._parameters = limits.context.model, limits.context.parameters
        self.effort_max = limits.context.in_model_order(self._parameters.limits.effort_max)
        covariances = survey.dynamics.drift_covariance.reshape(-1, 2, n, 2, n)
        self._covariances = np.einsum("saibi->absi", covariances)  # of gravity and friction
        self._floor_friction = self._friction_on_floor()

    @property
    def depends_on_gamma(self) -> bool:
        """Whether any barrier brakes with it."""
        names = self._limits.names
        return self._parameters.barrier == "energy" or "potential_energy_max" in names

    def needs(self, gamma: float, eta_dr: float) -> Array:
        """(barriers, n): the torque that each barrier may need of each joint."""
        beta, table = self._model.drift_scale.beta(eta_dr), self._limits.table
        needs = np.zeros((len(self._limits.names), len(self.effort_max)))
        for row, gain in enumerate(self._limits.gains(gamma)):
            mean, std = self._holding_torque(row, gain)
            # The limits bind the sum that reaches the motors, and also the command without gravity.
            if self._parameters.driver_compensates_gravity:
                mean = np.maximum(np.abs(mean), np.abs(mean - self._survey.dynamics.gravity))
            barrier = table.barrier[row]
            needs[barrier] = np.maximum(needs[barrier], (np.abs(mean) + beta * std).max(axis=0))
        return needs

    def holds(self, gamma: float, eta_dr: float) -> bool:
        """Whether the torque limits are enough for every barrier."""
        return bool((self.needs(gamma, eta_dr) <= self.effort_max).all())

    def _holding_torque(self, row: int, gain: float) -> tuple[Array, Array]:
        """(postures, n): the mean and deviation of the torque that keeps a barrier as it is."""
        table, survey = self._limits.table, self._survey
        kind, directional = table.kind[row], self._parameters.barrier == "directional"
        if kind == ENERGY_FLOOR:
            return self._floor_friction
        share, ((gg, gf), (_, ff)) = 1 + gain * table.potential_share[row], self._covariances
        mean = share * survey.dynamics.gravity + survey.dynamics.friction
        if kind != SPEED and not (kind == POSTURE and directional):
            in_use = np.isfinite(survey.distances[:, row, None])
            mean = mean + gain * in_use * survey.gradients[:, row]
        return mean, np.sqrt((share**2 * gg + 2 * share * gf + ff).clip(0.0))

    def _friction_on_floor(self) -> tuple[Array, Array]:
        """The friction that each joint must make up for, moving alone with the energy it lacks."""
        survey = self._survey
        mean, std = np.zeros((2, *survey.postures.shape))
        unit = np.eye(mean.shape[1])
        for sample in np.flatnonzero(survey.lacking > 0):
            inertias = np.abs(np.diag(survey.dynamics.mass[sample]))
            speeds = np.sqrt(2 * survey.lacking[sample] / inertias)
            moving = self._model.dynamics(survey.postures[sample], speeds * (-1) ** sample)
            mean[sample], std[sample] = moving.friction, moving.drift_std(0 * unit, unit)
        return mean, std
