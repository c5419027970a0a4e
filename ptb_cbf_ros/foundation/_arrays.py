"""Array types, and the few operations on arrays that every layer needs.

Docstrings give shapes, with n for the number of joints, or of states in a general system.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptb_cbf_ros.foundation._errors import PtbCbfError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

LARGEST_STATE = 1e6  # rad, m, or either a second: beyond any sensor's range
OTHER_EPOCH = 86_400.0  # s: a stamp that is further off is on another clock, such as a simulator's


def rms(values: Array) -> Array:
    """The root mean square over the first axis."""
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def fill_box(low: Array, high: Array, count: int) -> Array:
    """Points (count, n) that fill a box, its faces and its corners. Always the same ones."""
    points = np.random.default_rng(0).random((count, len(low)))
    # Extremes tend to lie on the boundary, so a share of the points is pushed onto it.
    return low + np.clip(1.2 * points - 0.1, 0.0, 1.0) * (high - low)


def central_differences(function: Callable[[Array], Array], x: Array, steps: Array) -> Array:
    """The slopes (samples, ..., n) of a function that maps (samples, n) to (samples, ...)."""
    n = len(steps)
    around = x[:, None, None] + np.multiply.outer([1.0, -1.0], np.diag(steps))
    values = function(around.reshape(-1, n))
    values = values.reshape(len(x), 2, n, *values.shape[1:])
    return np.asarray(np.moveaxis(values[:, 0] - values[:, 1], 1, -1) / (2 * steps))


def checked(name: str, values: ArrayLike, *shapes: tuple[int | str, ...]) -> Array:
    """A user's values as a finite array of one of the shapes, in which a word is any length."""
    wanted = " or ".join(str(shape).replace("'", "") if shape else "a number" for shape in shapes)
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise PtbCbfError(f"{name} is not an array of numbers. Give {wanted}.") from error
    if not any(_fits(array.shape, shape) for shape in shapes):
        raise PtbCbfError(f"{name} has shape {array.shape}. Give {wanted}.")
    if not np.isfinite(array).all():
        raise PtbCbfError(f"{name} holds a value that is not finite. Correct or remove it.")
    return array


def for_each_joint(flag: str, values: Sequence[float], joints: Sequence[str]) -> Array:
    """(n,), from one finite number for all joints or one for each."""
    if len(values) not in (1, len(joints)) or not np.isfinite(values).all():
        raise PtbCbfError(
            f"{flag} is {list(values)}. Give one finite number, or one for each of {list(joints)}."
        )
    return np.zeros(len(joints)) + values


def _fits(shape: tuple[int, ...], pattern: tuple[int | str, ...]) -> bool:
    return len(shape) == len(pattern) and all(
        length > 0 if isinstance(wanted, str) else length == wanted
        for length, wanted in zip(shape, pattern, strict=True)
    )
