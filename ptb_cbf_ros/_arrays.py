"""Names for the array types. Docstrings give shapes, with n for the number of joints."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
