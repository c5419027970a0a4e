"""A learned H(q, p) as a robot's model, for sensors that report v and never p.

T as a function of v is the Legendre transform of T as a function of p:

    T(q, v) = max over p of  p·v − [H(q, p) − H(q, 0)],      attained where ∂H/∂p = v.

At that p a small error in p changes nothing, so T(q, v) is as uncertain as the storage there.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, PtbCbfError, central_differences
from ptb_cbf_ros.paper._hamiltonian import STEP, StorageMap, shaped
from ptb_cbf_ros.paper._learned import LearnedHamiltonian
from ptb_cbf_ros.paper._system import PortHamiltonianSystem, domain_width, probe_states
from ptb_cbf_ros.posterior import Domain, Dynamics, Estimate, Posterior, safe_inverse

_ITERATIONS = 2  # each shrinks the error in p by the share of T that is not quadratic


class MechanicalPosterior(Posterior):
    """What `as_robot` returns. The model that it was made from is its `hamiltonian`."""

    def __init__(self, hamiltonian: LearnedHamiltonian, joint_names: tuple[str, ...]) -> None:
        system, n = hamiltonian.system, len(joint_names)
        self.hamiltonian, self.joint_names = hamiltonian, joint_names
        self.energy_scale, self.drift_scale = hamiltonian.energy_scale, hamiltonian.drift_scale
        self.reference = system.equilibrium[:n]
        self._damping = -system.drift_matrix(system.equilibrium)[n:, n:]
        self._momentum_max = np.minimum(-system.domain[0], system.domain[1])[n:]
        self._steps = STEP * domain_width(system)
        self._energy = StorageMap(system, [])
        self._kinetic = StorageMap(system, list(system.compartments)[1:])
        if (np.linalg.eigvalsh(self._inverse_mass(probe_states(system)[:, :n])) <= 0).any():
            raise PtbCbfError(
                "the learned mass matrix is not positive definite all over the domain. "
                "Learn from more states, spread over the whole domain, or narrow the domain."
            )
        speed_max = self._momentum_max / np.diag(self.mass_matrix(self.reference))
        self.domain = Domain(system.domain[0][:n], system.domain[1][:n], speed_max)

    @property
    def provenance(self) -> str:
        """The learner, and how many states it has seen."""
        inner = self.hamiltonian
        return f"by {inner.learner.upper()} from {len(inner.process.centres)} states"

    def kinetic_energy(self, q: ArrayLike, v: ArrayLike) -> Estimate:
        """T(q, v) in J."""
        positions, velocities = np.broadcast_arrays(*self._motions(q, v))
        shape = positions.shape[:-1]
        positions, velocities = np.atleast_2d(positions, velocities)
        mass = self.mass_matrix(positions)
        p, scale = self._momenta(positions, velocities, mass)
        storage = self._kinetic.predict(self.hamiltonian.process, np.hstack([positions, p]))
        velocities = velocities / scale[:, None]
        miss = velocities - storage.mean[:, 1, -p.shape[1] :]
        mean = (p * velocities).sum(axis=1) - storage.last().mean
        mean += np.abs(np.einsum("si,sij,sj->s", miss, mass, miss)) / 2
        return shaped(Estimate(scale**2 * mean, scale**2 * storage.last().std), shape)

    def potential_energy(self, q: ArrayLike) -> Estimate:
        """V(q) = H(q, 0) in J."""
        positions = self._states("q", q)
        energy = self._energy.predict(self.hamiltonian.process, _at_rest(np.atleast_2d(positions)))
        return shaped(energy.last(), positions.shape[:-1])

    def mass_matrix(self, q: Array) -> Array:
        """The inverse of ∂²H/∂p² at rest, (..., n, n)."""
        masses: Array = np.linalg.inv(self._inverse_mass(np.atleast_2d(q))).astype(float)
        return masses.reshape(*q.shape, -1)

    def gravity(self, q: Array) -> Array:
        """The mean of ∇V(q), (..., n)."""
        return self._slopes(_at_rest(np.atleast_2d(q)))[0].reshape(q.shape)

    def dynamics(self, q: Array, v: Array) -> Dynamics:
        """From v = ∂H/∂p and ṗ = −∂H/∂q − Dv + u. The damping D is known, and so has no doubt."""
        n, mass = len(q), self.mass_matrix(q)
        (p,), (scale,) = self._momenta(q[None], v[None], mass[None])
        moved = np.vstack([q, q + np.diag(self._steps[:n]), q - np.diag(self._steps[:n])])
        forces, speeds = self._slopes(np.hstack([moved, np.tile(p, (len(moved), 1))]))
        turning = v / scale @ ((speeds[1 : 1 + n] - speeds[1 + n :]) / (2 * self._steps[:n, None]))
        rest = self._energy.predict(self.hamiltonian.process, _at_rest(q[None]))
        gravity, covariance = rest.mean[0, 0, 1 : 1 + n], np.zeros((2 * n, 2 * n))
        covariance[:n, :n] = rest.covariance[0, 0, 1 : 1 + n, 0, 1 : 1 + n]
        coriolis = scale**2 * (forces[0] - gravity - mass @ turning)
        friction, none = self._damping @ v, np.zeros(n)
        inverse = safe_inverse(mass)
        return Dynamics(mass, inverse, coriolis, gravity, friction, none, none, covariance, none)

    def _momenta(self, q: Array, v: Array, mass: Array) -> tuple[Array, Array]:
        """p and s, with ∂H/∂p = v/s. T is quadratic, so s ≥ 1 can keep p inside the domain."""
        p = (mass @ v[..., None])[..., 0]
        scale = np.maximum((np.abs(p) / self._momentum_max).max(axis=1), 1.0)
        p, v = p / scale[:, None], v / scale[:, None]
        for _ in range(_ITERATIONS):
            miss = v - self._slopes(np.hstack([q, p]))[1]
            p = (p + (mass @ miss[..., None])[..., 0]).clip(-self._momentum_max, self._momentum_max)
        return p, scale

    def _inverse_mass(self, q: Array) -> Array:
        n = q.shape[1]
        postures = q.repeat(2 * n, axis=0)  # one for each momentum that the differences take

        def speeds(p: Array) -> Array:
            return self._slopes(np.hstack([postures, p]))[1]

        slopes = central_differences(speeds, np.zeros_like(q), self._steps[n:])
        return np.asarray((slopes + slopes.swapaxes(1, 2)) / 2)

    def _slopes(self, x: Array) -> tuple[Array, Array]:
        """∂H/∂q and ∂H/∂p."""
        jets, n = self.hamiltonian.process.mean(x), x.shape[1] // 2
        return jets[:, 1 : 1 + n], jets[:, 1 + n :]


def as_robot(model: LearnedHamiltonian, joint_names: Sequence[str]) -> MechanicalPosterior:
    """A learned mechanism as a model for `SafetyFilter` and the node, with these joints."""
    if not isinstance(model, LearnedHamiltonian) or not _is_mechanical(model.system):
        raise PtbCbfError(
            "the model is not of a mechanism with a motor at each joint. Learn it on a system "
            "from PortHamiltonianSystem.mechanical, whose domain has momenta on both sides of zero."
        )
    names, n = tuple(joint_names), model.system.input_size
    named = not isinstance(joint_names, str) and all(isinstance(x, str) and x for x in names)
    if not (named and len(set(names)) == len(names) == n):
        raise PtbCbfError(
            f"joint_names is {joint_names!r:.80}. Give a list of {n} different names."
        )
    return MechanicalPosterior(model, names)


def _is_mechanical(system: PortHamiltonianSystem) -> bool:
    n, rest = system.input_size, system.equilibrium
    if not system.is_constant or list(system.compartments.values()) != [n, n]:
        return False
    zero, one, matrix = np.zeros((n, n)), np.eye(n), system.drift_matrix(rest)
    damping = -(matrix[n:, n:] + matrix[n:, n:].T) / 2
    return bool(
        np.array_equal(matrix, np.block([[zero, one], [-one, -damping]]))
        and np.array_equal(system.input_map(rest), np.vstack([zero, one]))
        and not rest[n:].any()
        and (system.domain[0] * system.domain[1] < 0)[n:].all()
    )


def _at_rest(q: Array) -> Array:
    return np.hstack([q, np.zeros_like(q)])
