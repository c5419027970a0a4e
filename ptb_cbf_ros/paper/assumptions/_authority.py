"""The authority ratio, whose supremum over a barrier's boundary is the authority bound ū."""

import numpy as np

from ptb_cbf_ros.foundation import Array


def authority_ratio(drift_rate: Array, input_gain: Array) -> Array:
    """(−L_f h)⁺ / ‖L_G h‖: the least ‖u‖ that keeps h from falling, for L_G h (..., m).

    It is infinite where h falls and no input acts on it.
    """
    falling, gain = np.maximum(-drift_rate, 0.0), np.linalg.norm(input_gain, axis=-1)
    return np.where(gain > 0, falling / np.where(gain > 0, gain, 1.0), np.where(falling, np.inf, 0))
