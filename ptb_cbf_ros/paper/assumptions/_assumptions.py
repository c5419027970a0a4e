"""The paper's feasibility theorem: its assumptions, and the authority bound that follows.

Each "for all x" is decided on samples of the domain, so a narrow exception can be missed.
"""

from dataclasses import dataclass, field

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.paper.assumptions._authority import authority_ratio
from ptb_cbf_ros.paper.assumptions._boundary import LieDerivatives, MeanBarrier
from ptb_cbf_ros.paper.barriers import PortTransversalBarrier, checked_barriers
from ptb_cbf_ros.paper.posterior import HamiltonianPosterior
from ptb_cbf_ros.paper.structure import (
    PortHamiltonianSystem,
    is_locally_dependent,
    is_port_insulated,
)

_STATES, _BOUNDARY_STATES = 4096, 1024
_NEIGHBOURHOOD = 1e-3  # of the domain's width
_ROUNDING = 1e-5  # of the largest of its kind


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
    everywhere = mean.at(np.vstack([system.equilibrium, system._sample(_STATES)]))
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
    ratios = authority_ratio(rates, gains)[np.linalg.norm(gains, axis=1) > weakest]
    return float(ratios.max(initial=0.0)), benign


def _coercivity(system: PortHamiltonianSystem, barrier: PortTransversalBarrier) -> float:
    """The least of γ‖L_G h‖ / ‖e‖, over the states and the efforts e = ∇Hⱼ of the storages in h.

    It is zero where two such efforts can cancel at one input.
    """
    weights = np.zeros(system.state_size)
    for name, coefficient in barrier._coefficients.items():
        weights += barrier.gamma * coefficient * system._coordinates(name)
    gains = weights[:, None] * system.input_map(system._sample())
    acting = np.asarray(gains.any(axis=(0, 2)))
    efforts = np.zeros(system.state_size, dtype=bool)
    for name in system.compartments:
        efforts |= system._coordinates(name) & acting[system._coordinates(name)].any()
    if not 0 < efforts.sum() <= system.input_size:
        return 0.0
    values = np.linalg.svd(gains[:, efforts], compute_uv=False)
    return float(values.min()) if values.min() > _ROUNDING**2 * values.max() else 0.0


def _storage_shape(model: HamiltonianPosterior) -> tuple[bool, bool]:
    """Whether the mean H is separable, and whether it is strictly convex in each compartment."""
    system = model.system
    hessians = model._hessians(system._sample()) * np.outer(system._width, system._width)
    own = sum(np.outer(each, each) for each in map(system._coordinates, system.compartments))
    separable = np.abs(hessians * (1 - own)).max() <= 10 * _ROUNDING * np.abs(hessians).max()
    return bool(separable), bool((np.linalg.eigvalsh(hessians * own) > 0).all())
