"""The extended class-K function α in ḣ ≥ −α(h)."""

from collections.abc import Callable

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, checked

ClassK = float | Callable[[float], float]

_POSITIVE = np.geomspace(1e-3, 3.0, 12)
_PROBES = np.concatenate([-_POSITIVE[::-1], [0.0], _POSITIVE])


def class_k(alpha: ClassK) -> Callable[[Array], Array]:
    """α for arrays, from a function of one number, or from the slope of a linear one."""
    if not callable(alpha):
        slope = checked("alpha", alpha, ())
        if slope <= 0:
            raise PtbCbfError(f"alpha is {alpha}. Give a positive slope, or a function.")
        return lambda values: slope * values

    def each(values: Array) -> Array:
        results = [checked("the value of alpha", alpha(value), ()) for value in values.flat]
        return np.reshape(results, values.shape)

    probed = each(_PROBES)
    # A steep function may level off in floating point, as tanh does.
    if (np.sign(probed) != np.sign(_PROBES)).any() or (np.diff(probed) < 0).any():
        raise PtbCbfError(
            "alpha is not an extended class-K function. Give one that is zero at zero, and "
            "increases on both sides of it."
        )
    return each
