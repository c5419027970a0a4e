"""A Gaussian over the weights of a `Basis`, answering as a `Posterior`."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.posterior._bands import BandScale
from ptb_cbf_ros.posterior._basis import OFFSET, Basis, dry_level
from ptb_cbf_ros.posterior._dynamics import Dynamics, safe_inverse
from ptb_cbf_ros.posterior._posterior import Domain, Estimate, Posterior, Signals

# The share of friction that a driver cancels differs between joints and kinds of friction: from 0.7
# to 0.9 on a UR. The band on friction takes in that much, at the usual risk.
_SHARE_ERROR, _USUAL_RISK = 0.1, 0.05


@dataclass(frozen=True)
class Source:
    """One log that a model was learned from."""

    name: str
    samples: int
    duration: float  # s


@dataclass(frozen=True, eq=False)
class RobotPosterior(Posterior):
    """What the robot learner returns, and what a model file holds."""

    joint_names: tuple[str, ...]
    reference: Array
    domain: Domain
    energy_scale: BandScale = field(repr=False)
    drift_scale: BandScale = field(repr=False)
    basis: Basis = field(repr=False)
    mean: Array = field(repr=False)  # (weights,)
    covariance: Array = field(repr=False)  # (weights, weights)
    held_out_error: Array  # (n,): RMS torque error on stretches of log left out of the fit
    sources: tuple[Source, ...]
    signals: Signals | None = None

    @property
    def provenance(self) -> str:
        """How much motion it has seen."""
        return f"from {sum(source.duration for source in self.sources):.1f} s of motion"

    def kinetic_energy(self, q: ArrayLike, v: ArrayLike) -> Estimate:
        """T(q, v) in J. It is exactly zero, with no uncertainty, at rest."""
        features = self.basis.kinetic_features(*self._motions(q, v))
        return self._estimate(features, self.basis.inertia)

    def potential_energy(self, q: ArrayLike) -> Estimate:
        """V(q) − V(reference) in J."""
        features = self.basis.potential_functions(self._states("q", q)) - self._at_reference
        return self._estimate(features, self.basis.potential)

    def inertia_std(self, q: Array, a: Array, b: Array) -> Array:
        """The standard deviation of aᵀM(q)b, for arrays (samples, n)."""
        features = self.basis.kinetic_features(q, a + b) - self.basis.kinetic_features(q, a - b)
        return self._estimate(features / 2, self.basis.inertia).std

    def gravity(self, q: Array) -> Array:
        """The mean of ∇V(q), (..., n)."""
        return self.basis.potential_slopes(q) @ self.mean[self.basis.potential]

    def dry_limit(self, q: Array) -> Array:
        """(..., n): the mean torque that friction can hold in each joint at rest."""
        return dry_level(self.mean[self.basis.friction_places], self.gravity(q))

    def dynamics(self, q: Array, v: Array) -> Dynamics:
        """The equation of motion at one state."""
        part = self.basis.drift
        features = self.basis.drift_features(self.basis.potential_slopes(q), v)
        torques = features @ self.mean[part]
        mass = self.mass_matrix(q)
        dry_limit = dry_level(self.mean[self.basis.friction_places], torques[: len(v)])
        return Dynamics(
            mass=mass,
            inverse_mass=safe_inverse(mass),
            coriolis=self._coriolis(q, v),
            gravity=torques[: len(v)],
            friction=torques[len(v) :],
            dry_friction=dry_limit * np.tanh(v / self.basis.slip_speed),
            dry_limit=dry_limit,
            drift_covariance=features @ self.covariance[part, part] @ features.T,
            held_weight=np.zeros(len(v)),
        )

    def with_friction_cancelled(self, share: float) -> Posterior:
        """Its friction is that much less, and each joint's is less certain."""
        if not share:
            return self
        mean, covariance = self.mean.copy(), self.covariance.copy()
        doubt = _SHARE_ERROR / self.drift_scale.beta(_USUAL_RISK)
        for places in np.delete(self.basis.friction_places, OFFSET, axis=0).T:
            covariance[np.ix_(places, places)] += doubt**2 * np.outer(mean[places], mean[places])
            mean[places] *= 1 - share
        return replace(self, mean=mean, covariance=covariance)

    @abstractmethod
    def _coriolis(self, q: Array, v: Array) -> Array:
        """c = Ṁv − ∂T/∂q at one state."""

    @cached_property
    def _at_reference(self) -> Array:
        return self.basis.potential_functions(self.reference)

    def _estimate(self, features: Array, part: slice) -> Estimate:
        variance = ((features @ self.covariance[part, part]) * features).sum(axis=-1)
        return Estimate(features @ self.mean[part], np.sqrt(np.maximum(variance, 0.0)))
