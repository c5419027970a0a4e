"""The kernel: which basis functions a robot gets, and which weights share a prior scale.

In any rigid mechanism, M holds at most second harmonics of a revolute joint's angle and
squares of a sliding joint's travel, and the gravity term of V at most first harmonics and
linear terms. Springs add a smooth, non-periodic function of each joint.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ptb_cbf_ros._arrays import Array, Indices
from ptb_cbf_ros.posterior._basis import (
    CONSTANT,
    FIRST_HARMONIC,
    POLYNOMIALS,
    SECOND_HARMONIC,
    Basis,
)
from ptb_cbf_ros.posterior._posterior import Domain

# A joint's factors, by order.
_REVOLUTE = (CONSTANT, FIRST_HARMONIC, SECOND_HARMONIC)
_SLIDING = (CONSTANT, POLYNOMIALS[:1], POLYNOMIALS[1:2])
_SPRINGS = (POLYNOMIALS[:2], POLYNOMIALS[2:4], POLYNOMIALS[4:])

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
    """Independent zero-mean weights. Those of a group share a scale, within bounds."""

    groups: Indices  # (weights,)
    initial: Array  # (groups,), as are the bounds
    floor: Array
    ceiling: Array

    def with_weight(self, floor: float, ceiling: float) -> "Prior":
        """This prior, and one more weight in a group of its own."""
        return Prior(
            np.append(self.groups, len(self.initial)),
            np.append(self.initial, ceiling),
            np.append(self.floor, floor),
            np.append(self.ceiling, ceiling),
        )


@dataclass(frozen=True, eq=False)
class TypicalSizes:
    """The RMS of each joint's signals, (n,). They make the prior free of units."""

    effort: Array
    speed: Array
    acceleration: Array
    velocity_noise: Array


def robot_kernel(
    sliding: Sequence[bool], domain: Domain, sizes: TypicalSizes
) -> tuple[Basis, Prior]:
    """The basis and prior for a robot whose joints slide or turn as given."""
    n = len(sliding)
    orders = [_SLIDING if slides else _REVOLUTE for slides in sliding]
    inertia = [list(product(*factors)) for factors in product(*orders)]
    gravity = [list(product(*factors)) for factors in product(*(o[:2] for o in orders))][1:]
    springs = [
        list(product(*(degrees if other == joint else CONSTANT for other in range(n))))
        for joint in range(n)
        for degrees in _SPRINGS
    ]
    half_range = (domain.position_max - domain.position_min) / 2
    basis = Basis(
        inertia_terms=np.concatenate(inertia),
        potential_terms=np.concatenate(gravity + springs),
        centre=domain.position_min + half_range,
        half_range=half_range,
        slip_speed=np.maximum(_SLIP_SHARE * sizes.speed, _SLIP_STDS * sizes.velocity_noise),
    )

    mass = sizes.effort / sizes.acceleration
    work = sizes.effort * np.minimum(half_range, np.where(sliding, np.inf, 1.0))
    # Each group's number of weights and natural size, in the order of the basis.
    groups = [
        (len(terms), np.sqrt(mass[row] * mass[column]))
        for row, column in zip(*np.triu_indices(n), strict=True)
        for terms in inertia
    ]
    groups += [(len(terms), work[np.flatnonzero(terms[0])].min()) for terms in gravity + springs]
    groups += [(1, size) for size in (*sizes.effort / sizes.speed, *sizes.effort, *sizes.effort)]
    counts, natural = (np.array(column) for column in zip(*groups, strict=True))
    ceiling = np.full(len(natural), np.inf)
    ceiling[-n:] = np.where(sliding, _FLOOR, _LARGEST_OFFSET) * sizes.effort
    return basis, Prior(
        groups=np.repeat(np.arange(len(counts)), counts),
        initial=np.minimum(natural, ceiling),
        floor=_FLOOR * natural,
        ceiling=ceiling,
    )
