"""The share by which the band on kinetic energy lets the inertia be wrong."""

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.posterior import Posterior, safe_inverse

# An error in M changes the acceleration that a row asks for, and so feeds on itself. The rows allow
# for no more than this share, since one of 1 or more would run away.
LARGEST_INERTIA_ERROR = 0.5
_STATES = 256  # over which the least known inertia is sought
_POSTURES = 48  # the same, for each entry of it
_ROUNDING = 1e-12  # a variance that stands for none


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


def acceleration_error_variance(model: Posterior) -> Array:
    """(n, n): an S such that entry j of M⁻¹ΔM a has a variance of at most Σₖ Sⱼₖ aₖ².

    That is how wrong one joint's acceleration can be, when the joints accelerate at a. S is first
    each entry's largest variance over the logged range. Errors may go together, so each row is then
    raised until it holds for accelerations that mix all of its entries alike.
    """
    q = model.domain.sample(_POSTURES)[0]
    count, n = q.shape
    rows = np.array([safe_inverse(mass) for mass in model.mass_matrix(q)]).reshape(-1, n)

    def largest_variance(accelerations: Array) -> Array:
        """Over the postures, for n accelerations at each posture and joint."""
        every = np.broadcast_to(accelerations, (count, n, n, n)).reshape(-1, n)
        stds = model.inertia_std(q.repeat(n * n, axis=0), rows.repeat(n, axis=0), every)
        return np.asarray(np.square(stds).reshape(count, n, n).max(axis=0))

    alone = largest_variance(np.eye(n)) + _ROUNDING
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (count, n, n, n))
    mixed = largest_variance(signs / np.sqrt(n * alone)[:, None])
    return np.asarray(alone * mixed.max(axis=1, keepdims=True, initial=1.0))
