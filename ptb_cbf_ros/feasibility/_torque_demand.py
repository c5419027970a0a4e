"""The authority bound of a robot's barriers, for torque limits that are a box.

A barrier that caps energy changes at vᵀ(ℓ + g − u), so the torque loses its hold on it only at
rest, where it does not fall. On its boundary v may point any way, and a box of torques holds it
exactly if it does so for each joint moving alone. That takes |ℓᵢ + gᵢ| of joint i. Friction that
opposes the motion only helps, so g is taken at rest.

The torque that does most for one such barrier does most for all, so they never conflict.
"""

from collections.abc import Sequence
from itertools import islice, product

import numpy as np

from ptb_cbf_ros.foundation import Array, fill_box
from ptb_cbf_ros.limits import (
    KINETIC,
    POTENTIAL,
    Barrier,
    CustomBarrier,
    PostureBarrier,
    WorkspaceBarrier,
)
from ptb_cbf_ros.paper.assumptions import authority_ratio
from ptb_cbf_ros.paper.barriers import CredibleBox
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Posterior

_POSTURES = 384
_CANDIDATES = 4096  # among which they are sought, if some limits are not joints'
_MOST_CORNERS = 256
_EXTRAPOLATION = 0.25  # of the logged range: farther beyond it, the model says nothing of use
_EITHER_WAY = np.array([1.0, -1.0])[:, None, None]  # a joint's unit speed
_NO_ENERGY = (np.zeros(()), np.zeros(()))


class TorqueDemand:
    """Surveys the model once, since gamma may be tuned between two ticks.

    Arrays are in the model's order of joints.
    """

    def __init__(
        self, model: Posterior, barriers: Sequence[Barrier], parameters: Parameters
    ) -> None:
        self._model, self._barriers = model, barriers
        self._driver_adds_gravity = parameters.driver_compensates_gravity
        order = [(parameters.joints or model.joint_names).index(x) for x in model.joint_names]
        self.effort_max: Array = np.array(parameters.limits.effort_max)[order]
        self.ranges: Array = np.array([parameters.limits.position_range(i) for i in order])
        curved = [x for x in barriers if isinstance(x, (WorkspaceBarrier, CustomBarrier))]
        postures = _postures(model, self.ranges, curved)
        room, lacking = _kinetic_range(model, barriers, postures, parameters)
        self.has_safe_states = bool((room > lacking).any())
        allowed = room >= min(0.0, room.max())
        # Where a floor asks for more T than the caps allow, one of them must give.
        clash = np.where(allowed & (lacking > 0), lacking - room, -np.inf)
        self.conflict: Array | None = postures[clash.argmax()] if clash.max() >= 0 else None
        self._postures, n = postures[allowed], len(order)
        slopes = np.array([[x.distance(q)[1] for x in curved] for q in self._postures])
        self._slopes: dict[Barrier, Array] = {
            barrier: slopes[:, index] for index, barrier in enumerate(curved)
        }
        at_rest = [model.dynamics(q, np.zeros(n)) for q in self._postures]
        self._gravity = np.array([each.gravity for each in at_rest])
        self._offset = np.array([each.friction for each in at_rest])
        covariances = np.array([each.drift_covariance for each in at_rest]).reshape(-1, 2, n, 2, n)
        self._covariances = np.einsum("saibi->absi", covariances)  # of gravity and friction
        self._friction = self._friction_on_floor(lacking[allowed])

    @property
    def is_consistent(self) -> bool:
        """Whether enough torque could hold all the limits together."""
        return self.has_safe_states and self.conflict is None

    def needs(self, gamma: float, eta_dr: float) -> Array:
        """(barriers, n): the torque that each barrier may need of each joint."""
        beta = self._model.drift_scale.beta(eta_dr)
        rows = [self._need(barrier, gamma, beta) for barrier in self._barriers]
        return np.reshape(rows, (-1, len(self.effort_max)))

    def holds(self, gamma: float, eta_dr: float) -> bool:
        """Whether the torque limits are enough for every barrier."""
        return bool((self.needs(gamma, eta_dr) <= self.effort_max).all())

    def _need(self, barrier: Barrier, gamma: float, beta: float) -> Array:
        if not barrier.caps_energy:
            mean, std = self._friction
        else:
            value = barrier.evaluate(self._postures[0], _at_rest(_NO_ENERGY), gamma)
            share, ((gg, gf), (_, ff)) = 1 + value.potential_share, self._covariances
            slope = gamma * self._slopes[barrier] if barrier in self._slopes else value.known_slope
            mean = slope + share * self._gravity + self._offset
            std = np.sqrt((share**2 * gg + 2 * share * gf + ff).clip(0.0))
        # The limits bind the sum that reaches the motors, and also the command without gravity.
        if self._driver_adds_gravity:
            mean = np.maximum(np.abs(mean), np.abs(mean - self._gravity))
        ratios = authority_ratio(_EITHER_WAY * mean - beta * std, _EITHER_WAY[..., None])
        return np.asarray(ratios.max(axis=(0, 1)))

    def _friction_on_floor(self, lacking: Array) -> tuple[Array, Array]:
        """The friction that each joint must make up for, moving alone with this much energy."""
        mean, std = np.zeros((2, *self._postures.shape))
        unit = np.eye(mean.shape[1])
        for sample in np.flatnonzero(lacking > 0):
            q = self._postures[sample]
            speeds = np.sqrt(2 * lacking[sample] / np.abs(np.diag(self._model.mass_matrix(q))))
            moving = self._model.dynamics(q, speeds * (-1) ** sample)
            mean[sample], std[sample] = moving.friction, moving.drift_std(0 * unit, unit)
        return mean, std


def _at_rest(potential: Sequence[Array]) -> CredibleBox:
    return CredibleBox({KINETIC: _NO_ENERGY, POTENTIAL: (potential[0], potential[1])})


def _kinetic_range(
    model: Posterior, barriers: Sequence[Barrier], postures: Array, parameters: Parameters
) -> tuple[Array, Array]:
    """At each posture, the most T that the caps allow, and the least that a floor's margin does."""
    most, least = np.full(len(postures), np.inf), np.zeros(len(postures))
    bands = zip(*model.potential_energy_band(postures, parameters.eta_ptb), strict=True)
    for index, (q, band) in enumerate(zip(postures, bands, strict=True)):
        for barrier in barriers:
            row = barrier.evaluate(q, _at_rest(band), parameters.gamma)
            if barrier.caps_energy:
                most[index] = min(most[index], row.value)
            else:
                least[index] = max(least[index], row.margin - row.value)
    return most, least


def _postures(model: Posterior, ranges: Array, curved: Sequence[PostureBarrier]) -> Array:
    """Postures within the position limits. Where a joint has none, the logged range stands in."""
    logged = np.column_stack([model.domain.position_min, model.domain.position_max])
    box = np.where(np.isfinite(ranges), ranges, logged.clip(ranges[:, :1], ranges[:, 1:]))
    beyond = _EXTRAPOLATION * np.diff(logged)
    low, high = box.clip(logged[:, :1] - beyond, logged[:, 1:] + beyond).T
    corners = list(islice(product(*zip(low, high, strict=True)), _MOST_CORNERS))
    filling = fill_box(low, high, _CANDIDATES if curved else _POSTURES)
    inside = (q for q in filling if all(barrier.distance(q)[0] >= 0 for barrier in curved))
    return np.vstack([model.reference.clip(low, high), corners, *islice(inside, _POSTURES)])
