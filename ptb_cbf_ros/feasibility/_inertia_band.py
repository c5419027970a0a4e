"""The share by which the band on kinetic energy lets the inertia be wrong."""

import numpy as np

from ptb_cbf_ros.posterior import Posterior

# An error in M changes the acceleration that a row asks for, and so feeds on itself. The rows allow
# for no more than this share, since one of 1 or more would run away.
LARGEST_INERTIA_ERROR = 0.5
_STATES = 256  # over which the least known inertia is sought


def relative_inertia_std(model: Posterior, each_joint_alone: bool) -> float:
    """The most that T's standard deviation is of T, over the logged range."""
    q, v = model.domain.sample(_STATES)
    # Each joint gets a like share of the energy, so that a light one's error shows too.
    root = np.sqrt(np.abs(model.mass_matrix(model.reference).diagonal())) * model.domain.speed_max
    v = v * root.min() / root
    if each_joint_alone:
        alone = np.diag(model.domain.speed_max)[np.arange(_STATES) % len(root)]
        q, v = np.vstack([q, q]), np.vstack([v, alone])
    kinetic = model.kinetic_energy(q, v)
    moving = kinetic.mean > 0
    return float(np.max(kinetic.std[moving] / kinetic.mean[moving], initial=0.0))
