"""What every kernel of the robot learner has: a basis, and groups of weights that share a scale."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, Mask
from ptb_cbf_ros.posterior import Basis, Domain

# The marginal likelihood would switch off whatever the log does not need, and with it the
# doubt about it. So no scale falls below this share of its natural size.
_FLOOR = 1e-3
# A constant torque looks just like a linear potential. It may be a sensor's offset up to this
# share of a revolute joint's typical torque; more, or any force on a slider, is a load.
_LARGEST_OFFSET = 0.05
# Coulomb friction changes sign over this share of a joint's RMS speed, or over this many
# standard deviations of its velocity noise if that is more.
_SLIP_SHARE, _SLIP_STDS = 0.02, 2.0


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent zero-mean weights. Each one's deviation is its shape times its group's scale."""

    groups: Indices  # (weights,), as is the shape
    shape: Array
    initial: Array  # (groups,), as are the bounds on the scale
    floor: Array
    ceiling: Array

    @classmethod
    def around(cls, counts: Indices, natural: Array, ceiling: Array | float = np.inf) -> "Prior":
        """Groups of so many like weights, each with a natural size."""
        groups, most = np.repeat(np.arange(len(counts)), counts), ceiling + np.zeros(len(counts))
        return cls(groups, np.ones(len(groups)), np.minimum(natural, most), _FLOOR * natural, most)

    def deviations(self, scales: Array) -> Array:
        """(weights,), for these scales of the groups."""
        return np.asarray(scales[self.groups] * self.shape)

    def joined(self, other: "Prior") -> "Prior":
        """This prior's weights, and then the other's."""
        return Prior(
            np.append(self.groups, len(self.initial) + other.groups),
            np.append(self.shape, other.shape),
            np.append(self.initial, other.initial),
            np.append(self.floor, other.floor),
            np.append(self.ceiling, other.ceiling),
        )

    def with_weight(self, floor: float, ceiling: float) -> "Prior":
        """This prior, and one more weight in a group of its own."""
        low, high = np.array([floor]), np.array([ceiling])
        return self.joined(Prior(np.zeros(1, np.intp), np.ones(1), high, low, high))


@dataclass(frozen=True, eq=False)
class TypicalSizes:
    """The RMS of each joint's signals, (n,). They make the prior free of units."""

    effort: Array
    speed: Array
    acceleration: Array
    velocity_noise: Array


class Kernel(ABC):
    """A Gaussian process over T, V and friction, before it has seen a log."""

    @abstractmethod
    def __call__(self, domain: Domain, sizes: TypicalSizes) -> tuple[Basis, Prior]:
        """The basis and its prior, for logs of this range and size."""

    @abstractmethod
    def turning(self, joints: Mask) -> "Kernel":
        """The kernel in which these joints do not slide, if that is still open."""


def friction_prior(sliding: Mask, sizes: TypicalSizes) -> Prior:
    """Each joint's viscous friction, Coulomb friction and offset is a group of its own."""
    natural = np.concatenate([sizes.effort / sizes.speed, sizes.effort, sizes.effort])
    ceiling = np.full(len(natural), np.inf)
    ceiling[-len(sliding) :] = np.where(sliding, _FLOOR, _LARGEST_OFFSET) * sizes.effort
    return Prior.around(np.ones(len(natural), np.intp), natural, ceiling)


def slip_speed(sizes: TypicalSizes) -> Array:
    """(n,): the speed over which Coulomb friction changes sign."""
    return np.asarray(np.maximum(_SLIP_SHARE * sizes.speed, _SLIP_STDS * sizes.velocity_noise))
