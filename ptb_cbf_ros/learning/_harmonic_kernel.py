"""The kernel for a robot with no URDF: which functions it gets, and which share a prior scale.

In any rigid mechanism, M holds at most second harmonics of a revolute joint's angle and
squares of a sliding joint's travel, and the gravity term of V at most first harmonics and
linear terms. Springs add a smooth, non-periodic function of each joint.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ptb_cbf_ros.foundation import Indices, Mask
from ptb_cbf_ros.learning._prior import Prior, RobotKernel, TypicalSizes, friction_prior
from ptb_cbf_ros.posterior import (
    CONSTANT,
    FIRST_HARMONIC,
    POLYNOMIALS,
    SECOND_HARMONIC,
    Domain,
    HarmonicBasis,
)

# A joint's factors, by order.
_REVOLUTE = (CONSTANT, FIRST_HARMONIC, SECOND_HARMONIC)
_SLIDING = (CONSTANT, POLYNOMIALS[:1], POLYNOMIALS[1:2])
_SPRINGS = (POLYNOMIALS[:2], POLYNOMIALS[2:4], POLYNOMIALS[4:])


@dataclass(frozen=True, eq=False)
class HarmonicKernel(RobotKernel):
    """For a robot whose joints slide or turn as given."""

    sliding: Mask

    def __call__(self, domain: Domain, sizes: TypicalSizes) -> tuple[HarmonicBasis, Prior]:
        """The basis, and its prior."""
        sliding, n = self.sliding, len(self.sliding)
        orders = [_SLIDING if slides else _REVOLUTE for slides in sliding]
        inertia = [list(product(*factors)) for factors in product(*orders)]
        gravity = [list(product(*factors)) for factors in product(*(o[:2] for o in orders))][1:]
        potential = gravity + [
            list(product(*(degrees if other == joint else CONSTANT for other in range(n))))
            for joint in range(n)
            for degrees in _SPRINGS
        ]
        half_range = (domain.position_max - domain.position_min) / 2
        basis = HarmonicBasis(
            inertia_terms=np.concatenate(inertia),
            potential_terms=np.concatenate(potential),
            centre=domain.position_min + half_range,
            half_range=half_range,
            slip_speed=sizes.slip_speed,
            load_weights=np.zeros(sum(map(len, potential))),
        )

        mass = sizes.effort / sizes.acceleration
        work = sizes.effort * np.minimum(half_range, np.where(sliding, np.inf, 1.0))
        # Each group's number of weights and natural size, in the order of the basis.
        groups = [
            (len(terms), np.sqrt(mass[row] * mass[column]))
            for row, column in zip(*np.triu_indices(n), strict=True)
            for terms in inertia
        ]
        groups += [(len(terms), work[np.flatnonzero(terms[0])].min()) for terms in potential]
        counts, natural = (np.array(column) for column in zip(*groups, strict=True))
        return basis, Prior.around(counts, natural).joined(friction_prior(sliding, sizes))

    def turning(self, joints: Mask) -> "HarmonicKernel":
        """The kernel in which these joints do not slide."""
        return HarmonicKernel(self.sliding & ~joints)


def optional_groups(basis: HarmonicBasis, prior: Prior) -> list[Indices]:
    """The places of each group of weights that a robot may lack: springs, and what varies in M."""
    varying = np.tile((basis.inertia_terms != CONSTANT).any(axis=1), len(basis.entries))
    springs = len(basis.centre) * sum(map(len, _SPRINGS))
    groups = np.append(
        prior.groups[basis.inertia][varying], prior.groups[basis.potential][-springs:]
    )
    return [np.flatnonzero(prior.groups == group) for group in np.unique(groups)]
