"""Array types and the RMS. Docstrings give shapes, with n for the number of joints."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


def rms(values: Array) -> Array:
    """The root mean square over the first axis."""
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))
