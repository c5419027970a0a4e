"""Finding states on a barrier's boundary ∂S, and on the degeneracy set within it."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, central_differences
from ptb_cbf_ros.paper.barriers import PortTransversalBarrier
from ptb_cbf_ros.paper.posterior import STEP, HamiltonianPosterior, StorageMap

_BISECTIONS = 40
_STARTS, _ITERATIONS = 64, 20  # of the Gauss–Newton search for degenerate states
_LONGEST_STEP = 0.25  # of the domain's width
_DEGENERATE = 1e-6  # of the largest ‖L_G h‖ on the boundary


@dataclass(frozen=True, eq=False)
class LieDerivatives:
    """h, L_f h and L_G h at some states: (samples,), (samples,) and (samples, m)."""

    states: Array
    value: Array
    drift_rate: Array
    input_gain: Array
    drift_size: Array  # of the terms of L_f h, which may cancel to leave only their rounding


class MeanBarrier:
    """A port-transversal barrier on a model's mean Hamiltonian."""

    def __init__(self, model: HamiltonianPosterior, barrier: PortTransversalBarrier) -> None:
        self._model, self._barrier, self._system = model, barrier, model.system
        self._storages = StorageMap(model.system, barrier._coefficients)
        self._weights = np.array([barrier._coefficients.get(x, 0.0) for x in self._storages.names])

    def values(self, x: Array) -> Array:
        """h, for states (samples, n)."""
        known = self._barrier.specification._known.values(x)
        return np.asarray(known + self._jets(x)[..., 0] @ self._weights)

    def at(self, x: Array) -> LieDerivatives:
        """For states (samples, n)."""
        system, storages = self._system, self._jets(x)
        h = self._barrier.specification._known_jets(system, x) + self._weights @ storages
        terms = np.einsum("si,sij,sj->si", h[:, 1:], system.drift_matrix(x), storages[:, 0, 1:])
        gain = np.einsum("si,sij->sj", h[:, 1:], system.input_map(x))
        return LieDerivatives(x, h[:, 0], terms.sum(axis=1), gain, np.abs(terms).sum(axis=1))

    def crossings(self, inside: Array, outside: Array) -> Array:
        """A state of ∂S on the line between each pair of states."""
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            safe = self.values(middle)[:, None] >= 0
            inside, outside = np.where(safe, middle, inside), np.where(safe, outside, middle)
        return inside

    def degenerate(self, boundary: LieDerivatives, depth: float) -> Array:
        """States of ∂S at which L_G h = 0, sought from given ones. `depth` is the size of h."""
        gains = np.linalg.norm(boundary.input_gain, axis=1)
        low, width = self._system.domain[0], self._system._width

        def residuals(shares: Array) -> Array:
            found = self.at(low + shares * width)
            return np.column_stack([found.value / depth, found.input_gain / (gains.max() or 1.0)])

        # Half of the searches start where the input is weakest, and the rest anywhere.
        starts = [*gains.argsort()[: _STARTS // 2], *range(min(_STARTS // 2, len(gains)))]
        ends = (boundary.states[starts] - low) / width
        for _ in range(_ITERATIONS):
            slopes = central_differences(residuals, ends, np.full(len(low), STEP))
            steps = np.linalg.pinv(slopes, rcond=_DEGENERATE) @ residuals(ends)[..., None]
            ends = (ends - steps[..., 0].clip(-_LONGEST_STEP, _LONGEST_STEP)).clip(0.0, 1.0)
        return np.asarray(low + ends[np.abs(residuals(ends)).max(axis=1) < _DEGENERATE] * width)

    def nearby(self, x: Array, radius: float) -> Array:
        """States of ∂S around given ones, at about this share of the domain's width."""
        width = self._system._width
        steps = np.random.default_rng(0).standard_normal((len(x), 4, x.shape[1]))
        steps *= radius * width / np.linalg.norm(steps, axis=-1, keepdims=True)
        states = (x[:, None] + np.concatenate([steps, -steps], axis=1)).reshape(-1, x.shape[1])
        for _ in range(4):  # Newton's method, back onto h = 0
            slopes = central_differences(self.values, states, STEP * width) * width
            sizes = np.maximum((slopes**2).sum(axis=1), np.finfo(float).tiny)
            states = states - (self.values(states) / sizes)[:, None] * slopes * width
        return np.asarray(states.clip(*self._system.domain))

    def _jets(self, x: Array) -> Array:
        """(samples, storages, 1 + n), with H itself first."""
        count, n = x.shape
        jets = self._model._mean_jets(self._storages.points(x).reshape(-1, n)).reshape(count, -1)
        return (jets @ self._storages.matrix.T).reshape(count, -1, 1 + n)
