"""The paper's feasibility theorem: its assumptions, and the authority bound that follows.

Each "for all x" is decided on samples of the domain, so a narrow exception can be missed.
"""

from dataclasses import dataclass, field

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, central_differences
from ptb_cbf_ros.paper._bayesian_barrier import checked_barriers
from ptb_cbf_ros.paper._graph import is_locally_dependent, is_port_insulated
from ptb_cbf_ros.paper._hamiltonian import STEP, HamiltonianPosterior, StorageMap
from ptb_cbf_ros.paper._port_transversal import PortTransversalBarrier, storage_coefficients
from ptb_cbf_ros.paper._system import PortHamiltonianSystem, coordinates, domain_width, probe_states

_BISECTIONS = 40
_STARTS, _ITERATIONS = 64, 20  # of the Gauss–Newton search for degenerate states
_LONGEST_STEP = 0.25  # of the domain's width
_DEGENERATE = 1e-6  # of the largest ‖L_G h‖ on the boundary

_STATES, _BOUNDARY_STATES = 4096, 1024
_NEIGHBOURHOOD = 1e-3  # of the domain's width
_ROUNDING = 1e-5  # of the largest of its kind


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
        coefficients = storage_coefficients(barrier)
        self._storages = StorageMap(model.system, coefficients)
        self._weights = np.array([coefficients.get(x, 0.0) for x in self._storages.names])

    def values(self, x: Array) -> Array:
        """h, for states (samples, n)."""
        known = self._barrier.specification.known_part.values(x)
        return np.asarray(known + self._jets(x)[..., 0] @ self._weights)

    def at(self, x: Array) -> LieDerivatives:
        """For states (samples, n)."""
        system, storages = self._system, self._jets(x)
        h = (
            self._barrier.specification.known_part.jets(x, domain_width(system))
            + self._weights @ storages
        )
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
        low, width = self._system.domain[0], domain_width(self._system)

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
        width = domain_width(self._system)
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
        jets = self._model.process.mean(self._storages.points(x).reshape(-1, n)).reshape(count, -1)
        return (jets @ self._storages.matrix.T).reshape(count, -1, 1 + n)


@dataclass(frozen=True, eq=False)
class Feasibility:
    """What holds for one barrier, on the model's mean and within the domain."""

    authority_bound: float  # ū: inputs of this norm can hold the boundary; it may be infinite
    degenerate_states: Array = field(repr=False)  # (found, n): states of ∂S with L_G h = 0
    separable: bool  # H is a sum of local storages
    convex: bool  # each of them is strictly convex
    locally_dependent: bool  # each block of J − R and G depends on its own compartments alone
    port_insulated: bool
    coercivity: float  # σ_B; the assumption holds if it is positive
    benign_degeneracy: bool  # L_f h ≥ 0 on the boundary around each degenerate state
    compact_boundary: bool  # ∂S closes within the domain


def feasibility(model: HamiltonianPosterior, barrier: PortTransversalBarrier) -> Feasibility:
    """Check the assumptions, and find the authority bound.

    The bound needs less than a benign degeneracy: it is finite if L_f h ≥ 0 at the degenerate
    states themselves, as it is for a mechanism at rest.
    """
    checked_barriers(model, [barrier])
    system, mean = model.system, MeanBarrier(model, barrier)
    everywhere = mean.at(np.vstack([system.equilibrium, probe_states(system, _STATES)]))
    safe = everywhere.value >= 0
    if safe.all() or not safe.any():
        raise PtbCbfError(
            f"{barrier.specification.name} is {'met' if safe.all() else 'broken'} all over the "
            "domain, so it has no boundary there. Check φ, gamma and the domain."
        )
    random = np.random.default_rng(0)
    ends = (random.choice(everywhere.states[side], _BOUNDARY_STATES) for side in (safe, ~safe))
    boundary = mean.at(mean.crossings(*ends))
    degenerate = mean.degenerate(boundary, depth=np.abs(everywhere.value).max())
    bound, benign = _authority(mean, boundary, degenerate)
    low, high = system.domain
    faces = np.any((everywhere.states == low) | (everywhere.states == high), axis=1)
    separable, convex = _storage_shape(model)
    return Feasibility(
        authority_bound=bound,
        degenerate_states=degenerate,
        separable=separable,
        convex=convex,
        locally_dependent=is_locally_dependent(system),
        port_insulated=is_port_insulated(system, barrier.barrier_nodes),
        coercivity=_coercivity(system, barrier),
        benign_degeneracy=benign,
        compact_boundary=len(set(safe[faces])) == 1,
    )


def _authority(
    mean: MeanBarrier, boundary: LieDerivatives, degenerate: Array
) -> tuple[float, bool]:
    """ū, and whether the degeneracy is benign."""
    weakest = _ROUNDING * np.linalg.norm(boundary.input_gain, axis=1).max()
    slowest = _ROUNDING * boundary.drift_size.max()
    sets, benign = [boundary], True
    if len(degenerate):
        if (mean.at(degenerate).drift_rate < -slowest).any():
            return np.inf, False
        sets.append(mean.at(mean.nearby(degenerate, _NEIGHBOURHOOD)))
        benign = bool((sets[-1].drift_rate >= -slowest).all())
    rates = np.concatenate([each.drift_rate for each in sets])
    gains = np.concatenate([each.input_gain for each in sets])
    ratios = _authority_ratio(rates, gains)[np.linalg.norm(gains, axis=1) > weakest]
    return float(ratios.max(initial=0.0)), benign


def _coercivity(system: PortHamiltonianSystem, barrier: PortTransversalBarrier) -> float:
    """The least of γ‖L_G h‖ / ‖e‖, over the states and the efforts e = ∇Hⱼ of the storages in h.

    It is zero where two such efforts can cancel at one input.
    """
    weights = np.zeros(system.state_size)
    for name, coefficient in storage_coefficients(barrier).items():
        weights += barrier.gamma * coefficient * coordinates(system, name)
    gains = weights[:, None] * system.input_map(probe_states(system))
    acting = np.asarray(gains.any(axis=(0, 2)))
    efforts = np.zeros(system.state_size, dtype=bool)
    for name in system.compartments:
        efforts |= coordinates(system, name) & acting[coordinates(system, name)].any()
    if not 0 < efforts.sum() <= system.input_size:
        return 0.0
    values = np.linalg.svd(gains[:, efforts], compute_uv=False)
    return float(values.min()) if values.min() > _ROUNDING**2 * values.max() else 0.0


def _storage_shape(model: HamiltonianPosterior) -> tuple[bool, bool]:
    """Whether the mean H is separable, and whether it is strictly convex in each compartment."""
    system = model.system
    states, width = probe_states(system), domain_width(system)
    slopes = central_differences(lambda x: model.process.mean(x)[:, 1:], states, STEP * width)
    hessians = (slopes + slopes.swapaxes(1, 2)) / 2 * np.outer(width, width)
    masks = (coordinates(system, name) for name in system.compartments)
    own = sum(np.outer(mask, mask) for mask in masks)
    separable = np.abs(hessians * (1 - own)).max() <= 10 * _ROUNDING * np.abs(hessians).max()
    return bool(separable), bool((np.linalg.eigvalsh(hessians * own) > 0).all())


def _authority_ratio(drift_rate: Array, input_gain: Array) -> Array:
    """(−L_f h)⁺ / ‖L_G h‖: the least ‖u‖ that keeps h from falling, for L_G h (..., m).

    It is infinite where h falls and no input acts on it.
    """
    falling, gain = np.maximum(-drift_rate, 0.0), np.linalg.norm(input_gain, axis=-1)
    return np.where(gain > 0, falling / np.where(gain > 0, gain, 1.0), np.where(falling, np.inf, 0))
