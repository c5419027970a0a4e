"""Dry friction that holds a joint still until the other torques overcome it."""

from collections.abc import Callable

import numpy as np
from numba import njit

from ptb_cbf_ros.foundation import Array

_SETTLED = 1e-11  # rad/s: the largest change in a sweep, at which the answer stands
_MOST_SWEEPS = 2000


def _link_torque(
    mass: Array,
    rotors: Array,
    bias: Array,
    viscous: Array,
    coulomb: Array,
    v: Array,
    effort: Array,
    step: float,
) -> Array:
    """What is left of the motors' effort for the links, over one physics step.

    The next velocity w solves (M + rotors)(w − v)/step = effort − bias − viscous w − f, where
    f = coulomb sign(w) for a joint that slides and |f| ≤ coulomb for one that stands. That is the
    minimum of a convex function, which Gauss–Seidel sweeps find.
    """
    n = len(v)
    w = v.copy()
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for i in range(n):
            own = mass[i, i] + rotors[i, i]
            momentum = own * w[i] + step * (effort[i] - bias[i])
            for j in range(n):
                momentum -= (mass[i, j] + rotors[i, j]) * (w[j] - v[j])
            left = max(abs(momentum) - step * coulomb[i], 0.0)
            speed = np.copysign(left, momentum) / (own + step * viscous[i])
            change = max(change, abs(speed - w[i]))
            w[i] = speed
        if change < _SETTLED:
            break
    torque = bias.copy()
    for i in range(n):
        for j in range(n):
            torque[i] += mass[i, j] * (w[j] - v[j]) / step
    return torque


link_torque: Callable[..., Array] = njit(cache=True)(_link_torque)
