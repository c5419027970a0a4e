"""What multiplies each weight in a window's mean torque and mean power."""

from collections.abc import Callable

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.learning._windows import Windows, apply
from ptb_cbf_ros.posterior import (
    GEARED_TERMS,
    LOAD,
    PLAIN_TERMS,
    Basis,
    HarmonicBasis,
    RigidBasis,
    by_joint,
    friction_terms,
)


def torque_regressors(run: Windows, basis: Basis) -> Array:
    """(windows, n, weights): times the weights, these predict the run's `effort`."""
    return np.dstack([body_regressors(run, basis), by_joint(_friction(run, basis))])


def body_regressors(run: Windows, basis: Basis) -> Array:
    """(windows, n, weights of T and V): those of the torque that is not friction's."""
    if isinstance(basis, RigidBasis):
        return _by_intervals(run, basis)
    assert isinstance(basis, HarmonicBasis)

    def terms(q: Array, v: Array) -> tuple[Array, Array]:
        values, slopes = basis.inertia_functions(q), basis.inertia_slopes(q)
        momentum = np.einsum("eij,sj->sie", basis.entries, v)[..., None] * values[:, None, None]
        kinetic_slope = basis.entry_energies(v)[:, None, :, None] * slopes[:, :, None]
        forces = np.dstack([-kinetic_slope.reshape(*q.shape, -1), basis.potential_slopes(q)])
        return momentum, forces

    return _by_parts(run, terms)


def run_slopes(run: Windows, basis: Basis) -> Array:
    """(windows, n, weights of V): those of the gravity torque, at each window's mean posture."""
    return basis.potential_slopes(run.mean(run.log.position))


def gravity_regressors(run: Windows, basis: Basis) -> Array:
    """As `run_slopes`, but the mean over the window: slower, and exact."""
    parts = [
        apply(run.means[batch, samples], basis.potential_slopes(run.log.position[samples]))
        for batch, samples in run.batches()
    ]
    return np.concatenate(parts)


def friction_means(run: Windows, slip_speed: Array, power: bool = False) -> Array:
    """(windows, terms, n): ∫ s · term dt under a load of 1, or ∫ s · v · term dt for `power`."""
    parts = []
    for batch, samples in run.batches():
        v = run.log.velocity[samples]
        terms = friction_terms(v, slip_speed, np.ones(v.shape))
        parts.append(apply(run.means[batch, samples], terms * v[:, None] if power else terms))
    return np.concatenate(parts)


def load_factors(load: Array) -> Array:
    """(windows, terms, n): what takes `friction_means` to each window's load, which is steady."""
    factors = np.ones((len(load), GEARED_TERMS, load.shape[1]))
    factors[:, LOAD] = np.abs(load)
    return factors


def power_regressors(run: Windows, basis: Basis) -> Array:
    """(windows, weights): these predict the run's `power`, by vᵀu = Ṫ + V̇ + vᵀf."""
    log = run.log
    regressors = np.zeros((len(run), basis.size))
    for batch, samples in run.batches():
        rate, q, v = run.rates[batch, samples], log.position[samples], log.velocity[samples]
        regressors[batch, basis.inertia] = rate @ basis.kinetic_features(q, v)
        work = np.einsum("sj,sjp->sp", v, basis.potential_slopes(q))
        regressors[batch, basis.potential] += run.means[batch, samples] @ work
    regressors[:, basis.friction_places] = _friction(run, basis, power=True)
    return regressors


def _friction(run: Windows, basis: Basis, power: bool = False) -> Array:
    """(windows, terms, n), for the basis's own terms and load."""
    means = friction_means(run, basis.slip_speed, power)
    if basis.load_weights is None:
        return means[:, :PLAIN_TERMS]
    return means * load_factors(run_slopes(run, basis) @ basis.load_weights)


def _by_parts(run: Windows, terms: Callable[[Array, Array], tuple[Array, Array]]) -> Array:
    """∫ s (ṗ + force) dt, for the features of a momentum and of a force."""
    parts = []
    for batch, samples in run.batches():
        momentum, force = terms(run.log.position[samples], run.log.velocity[samples])
        part, rate = apply(run.means[batch, samples], force), run.rates[batch, samples]
        part[..., : momentum[0, 0].size] += apply(rate, momentum)
        parts.append(part)
    return np.concatenate(parts)


def _by_intervals(run: Windows, basis: RigidBasis) -> Array:
    """Σ s·u(q, v, Δv/Δt)·Δt. The noise in Δv cancels in the sum, as it does by parts."""
    log, parts = run.log, []
    for batch, samples in run.batches():
        time, q, v = log.time[samples], log.position[samples], log.velocity[samples]
        # Of samples with one stamp, the first begins the next interval and ends the last.
        begin, steps = np.searchsorted(time, time[:-1]), np.diff(time)[:, None]
        acceleration = (v[1:] - v[begin]) / np.where(steps > 0, steps, np.inf)
        middles = (q[1:] + q[begin]) / 2, (v[1:] + v[begin]) / 2
        torques = basis.body_features(*middles, acceleration)
        parts.append(apply(run.holds[batch, samples.start : samples.stop - 1], torques))
    return np.concatenate(parts)
