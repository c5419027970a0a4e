"""The postures at which a model is surveyed, and how much the weight changes among them."""

import math

import numpy as np

from ptb_cbf_ros.foundation import Array, central_differences, fill_box
from ptb_cbf_ros.posterior._posterior import Posterior

_POSTURES = 256  # at which the slopes are surveyed
_EXTRAPOLATION = 0.25  # of the logged range: farther beyond it, the model says nothing of use
_STEP = 1e-4  # rad or m, over which a slope is taken


def surveyed_box(model: Posterior, low: Array, high: Array, trusts_beyond_logs: bool) -> Array:
    """(2, n): these limits on position, as far as the model reaches.

    Where a joint has no limit, the logs stand in.
    """
    domain, stated = model.domain, np.array([low, high])
    logged = np.array([domain.position_min, domain.position_max])
    beyond = math.tau if trusts_beyond_logs else _EXTRAPOLATION * (logged[1] - logged[0])
    box = np.where(np.isfinite(stated), stated, logged.clip(low, high))
    return np.asarray(box.clip(logged[0] - beyond, logged[1] + beyond))


def weight_slopes_at(model: Posterior, postures: Array) -> Array:
    """(postures, n, n): |∂gⱼ/∂qₖ| for g = ∇V."""
    return np.abs(central_differences(model.gravity, postures, np.full(postures.shape[1], _STEP)))


def weight_slopes(model: Posterior, low: Array, high: Array) -> Array:
    """The same at postures that fill these limits on position."""
    low, high = surveyed_box(model, low, high, model.kinematics is not None)
    filling = fill_box(low, high, _POSTURES)
    return weight_slopes_at(model, np.vstack([model.reference.clip(low, high), filling]))
