"""What every kernel of the robot learner has: a basis, and groups of weights that share a scale."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, Mask
from ptb_cbf_ros.posterior import LOAD, OFFSET, Basis, Domain

# The marginal likelihood would switch off whatever the log does not need, and with it the
# doubt about it. So no scale falls below this share of its natural size.
_FLOOR = 1e-3
# A constant torque looks just like a linear potential. It may be a sensor's offset up to this
# share of a revolute joint's typical torque; more, or any force on a slider, is a load.
_LARGEST_OFFSET = 0.05
# The share of a gear's load by which its dry friction grows: naturally, and at most.
_GEAR_LOSS, _LARGEST_GEAR_LOSS = 0.1, 0.3


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent weights. Each one's deviation is its shape times its group's scale."""

    groups: Indices  # (weights,), as is the shape
    shape: Array
    initial: Array  # (groups,), as are the bounds on the scale
    floor: Array
    ceiling: Array
    centre: Array | float = 0.0  # (weights,): their means

    @classmethod
    def around(cls, counts: Indices, natural: Array, ceiling: Array | float = np.inf) -> "Prior":
        """Groups of so many like weights, each with a natural size."""
        groups, most = np.repeat(np.arange(len(counts)), counts), ceiling + np.zeros(len(counts))
        return cls(groups, np.ones(len(groups)), np.minimum(natural, most), _FLOOR * natural, most)

    @classmethod
    def fixed(cls, centre: Array | float, deviations: Array) -> "Prior":
        """One that the evidence cannot change."""
        one = np.ones(1)
        return cls(np.zeros(len(deviations), np.intp), deviations, one, one, one, centre)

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
            np.append(self.centre + 0 * self.shape, other.centre + 0 * other.shape),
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
    slip_speed: Array  # over which dry friction changes sign


class RobotKernel(ABC):
    """A Gaussian process over T, V and friction, before it has seen a log."""

    @abstractmethod
    def __call__(self, domain: Domain, sizes: TypicalSizes) -> tuple[Basis, Prior]:
        """The basis and its prior, for logs of this range and size."""

    def driver_gravity(self) -> Prior | None:
        """The prior on the weights of V that the driver holds up unlogged, if it does."""
        return None

    @abstractmethod
    def turning(self, joints: Mask) -> "RobotKernel":
        """The kernel in which these joints do not slide, if that is still open."""


def friction_prior(sliding: Mask, sizes: TypicalSizes) -> Prior:
    """Each term of each joint's friction is a group of its own."""
    effort, speed = sizes.effort, sizes.speed
    loss = np.full(len(effort), _GEAR_LOSS)
    natural = np.array([effort / speed, effort, effort, effort / np.sqrt(speed), loss])
    ceiling = np.full(natural.shape, np.inf)
    ceiling[OFFSET] = np.where(sliding, _FLOOR, _LARGEST_OFFSET) * effort
    ceiling[LOAD] = _LARGEST_GEAR_LOSS
    return Prior.around(np.ones(natural.size, np.intp), natural.ravel(), ceiling.ravel())
