"""How much each joint's load of gravity changes as the joints move."""

import math

import numpy as np

from ptb_cbf_ros.foundation import Array, central_differences, fill_box
from ptb_cbf_ros.posterior._posterior import Posterior

_POSTURES = 256  # at which the slopes are surveyed
_EXTRAPOLATION = 0.25  # of the logged range: how far beyond it `design` asks a model with no URDF
_STEP = 1e-4  # rad or m, over which a slope is taken


def weight_slopes(model: Posterior, low: Array, high: Array) -> Array:
    """(postures, n, n): |∂gⱼ/∂qₖ| for g = ∇V, at postures that fill these limits on position.

    Where a joint has no limit, the logs stand in.
    """
    domain, stated = model.domain, np.array([low, high])
    logged = np.array([domain.position_min, domain.position_max])
    beyond = _EXTRAPOLATION * (logged[1] - logged[0]) if model.kinematics is None else math.tau
    box = np.where(np.isfinite(stated), stated, logged.clip(low, high))
    low, high = box.clip(logged[0] - beyond, logged[1] + beyond)
    postures = np.vstack([model.reference.clip(low, high), fill_box(low, high, _POSTURES)])
    return np.abs(central_differences(model.gravity, postures, np.full(len(low), _STEP)))
