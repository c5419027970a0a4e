"""Everything that a learned model of a robot answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, PtbCbfError, fill_box
from ptb_cbf_ros.kinematics import KinematicTree
from ptb_cbf_ros.posterior._bands import BandScale
from ptb_cbf_ros.posterior._dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class Estimate:
    """A Gaussian posterior's mean and standard deviation: scalars, or (samples,) each."""

    mean: Array
    std: Array

    def band(self, beta: float) -> tuple[Array, Array]:
        """The credible band μ ± βσ, as (low, high)."""
        return self.mean - beta * self.std, self.mean + beta * self.std


@dataclass(frozen=True, eq=False)
class Domain:
    """The box of states that the logs span, over which the bands are uniform. All (n,)."""

    position_min: Array
    position_max: Array
    speed_max: Array

    def sample(self, count: int) -> tuple[Array, Array]:
        """Positions and velocities (count, n) that fill the box, its faces and its corners."""
        n = len(self.speed_max)
        points = fill_box(np.zeros(2 * n), np.ones(2 * n), count)
        positions = self.position_min + points[:, :n] * (self.position_max - self.position_min)
        return positions, (2 * points[:, n:] - 1) * self.speed_max

    def covers(self, q: Array) -> Array:
        """Whether each posture, (n,) or (samples, n), lies in the box."""
        return np.asarray(((q >= self.position_min) & (q <= self.position_max)).all(axis=-1))


@dataclass(frozen=True, eq=False)
class Signals:
    """What the logs showed of the robot's sensors and drives."""

    sample_rate: float  # Hz, of the slowest log
    velocity_noise: Array  # (n,): its standard deviation
    continuous_joints: tuple[str, ...]  # those whose angles wrap
    # (2, n): the rotor inertia and the dry friction that were added to the model, since the logs
    # came from sensors on the links' side of the gears. Zero for other logs.
    behind_sensors: Array
    doubtful_units: bool  # the efforts may not be the whole torque, in Nm
    slow_joints: tuple[str, ...] = ()  # those that accelerated little
    misfit_joints: tuple[str, ...] = ()  # those that moved enough, but not as the model can
    without_gravity: bool = False  # the logged efforts left out the weight, which the driver adds


class Posterior(ABC):
    """A robot's learned energy. Positions q and velocities v are (n,) or (samples, n).

    Users are offered `joint_names`, `reference`, the two energies and their bands. The other
    members serve the filter and are private to the package.
    """

    joint_names: tuple[str, ...]
    reference: Array  # the posture at which the potential energy is zero
    domain: Domain
    energy_scale: BandScale  # β_ptB, for T and V at once
    drift_scale: BandScale  # β_f, for the ellipsoid of [∇V, f]
    signals: Signals | None = None  # only the robot learner keeps them, from format 4 on

    @property
    def continuous_joints(self) -> tuple[str, ...]:
        """Those whose angles are known to wrap."""
        return self.signals.continuous_joints if self.signals else ()

    @property
    def kinematics(self) -> KinematicTree | None:
        """Where the links are, if the model knows."""
        return None

    @property
    @abstractmethod
    def provenance(self) -> str:
        """How it was learned, as the words that follow "Learned"."""

    @abstractmethod
    def kinetic_energy(self, q: ArrayLike, v: ArrayLike) -> Estimate:
        """T(q, v) in J."""

    @abstractmethod
    def potential_energy(self, q: ArrayLike) -> Estimate:
        """V(q) − V(reference) in J."""

    def kinetic_energy_band(
        self, q: ArrayLike, v: ArrayLike, eta: float = 0.05
    ) -> tuple[Array, Array]:
        """(low, high) that hold T over the whole domain at once, with probability 1 − eta."""
        low, high = self.kinetic_energy(q, v).band(self.energy_scale.beta(eta))
        return np.maximum(low, 0.0), np.maximum(high, 0.0)

    def potential_energy_band(self, q: ArrayLike, eta: float = 0.05) -> tuple[Array, Array]:
        """(low, high) for V. It holds together with the kinetic band, at no further risk."""
        return self.potential_energy(q).band(self.energy_scale.beta(eta))

    @abstractmethod
    def mass_matrix(self, q: Array) -> Array:
        """The mean of M(q), (..., n, n)."""

    def inertia_std(self, q: Array, a: Array, b: Array) -> Array:
        """The standard deviation of aᵀM(q)b, or a bound on it, for arrays (samples, n).

        aᵀMb = (T(a + b) − T(a − b))/2, which is least in doubt if a and b are of one size.
        """
        sizes = [self.kinetic_energy(q, x).std + np.finfo(float).eps for x in (a, b)]
        scale = (sizes[1] / sizes[0])[:, None] ** 0.25
        plus, minus = (self.kinetic_energy(q, scale * a + way * b / scale).std for way in (1, -1))
        return (plus + minus) / 2

    @abstractmethod
    def gravity(self, q: Array) -> Array:
        """The mean of ∇V(q), (..., n): the torque that holds the robot still."""

    @abstractmethod
    def dynamics(self, q: Array, v: Array) -> Dynamics:
        """The equation of motion at one state."""

    def with_friction_cancelled(self, share: float) -> "Posterior":
        """The robot that commands meet, behind a driver that cancels this share of its friction."""
        if share:
            raise PtbCbfError(
                "driver_friction_compensation needs a model from `ptb-cbf learn`, which keeps "
                "friction apart. Leave it out, or learn the model so."
            )
        return self

    def _motions(self, q: ArrayLike, v: ArrayLike) -> tuple[Array, Array]:
        positions, velocities = self._states("q", q), self._states("v", v)
        if positions.ndim == velocities.ndim and len(positions) != len(velocities):
            raise PtbCbfError(
                f"q has {len(positions)} samples and v has {len(velocities)}. Give as many of each."
            )
        return positions, velocities

    def _states(self, name: str, values: ArrayLike) -> Array:
        n = len(self.joint_names)
        try:
            array = np.asarray(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise PtbCbfError(f"{name} is not an array of numbers. Give {n} a sample.") from error
        if array.ndim not in (1, 2) or array.shape[-1] != n:
            raise PtbCbfError(
                f"{name} has shape {array.shape}. Give ({n},) or (samples, {n}), "
                f"for the joints {list(self.joint_names)}."
            )
        return array
