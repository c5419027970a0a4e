"""Vectors in space as tuples, which live in registers."""

from ptb_cbf_ros.compiled._jit import jit
from ptb_cbf_ros.foundation._arrays import Array

Vector = tuple[float, float, float]
ZERO = (0.0, 0.0, 0.0)


@jit
def vector(row: Array) -> Vector:
    """The first three entries."""
    return row[0], row[1], row[2]


@jit
def store(row: Array, a: Vector) -> None:
    """Set the first three entries."""
    row[0], row[1], row[2] = a


@jit
def plus(a: Vector, x: float, b: Vector) -> Vector:
    """a + xb."""
    return a[0] + x * b[0], a[1] + x * b[1], a[2] + x * b[2]


@jit
def inner(a: Vector, b: Vector) -> float:
    """a·b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@jit
def cross(a: Vector, b: Vector) -> Vector:
    """a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@jit
def outward(axes: Array, a: Vector) -> Vector:
    """From the frame whose axes are the first three rows, to the frame that these are in."""
    partly = plus(plus(ZERO, a[0], vector(axes[0])), a[1], vector(axes[1]))
    return plus(partly, a[2], vector(axes[2]))


@jit
def inward(axes: Array, a: Vector) -> Vector:
    """The inverse of `outward`."""
    return inner(vector(axes[0]), a), inner(vector(axes[1]), a), inner(vector(axes[2]), a)
