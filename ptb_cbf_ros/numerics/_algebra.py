"""Linear algebra on a few numbers. As loops, it compiles and runs far faster than LAPACK's."""

import math

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics._marks import jit
from ptb_cbf_ros.numerics._scratch import scratch


@jit
def dot(a: Array, b: Array) -> float:
    """aᵀb, over the length of a."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@jit
def multiply(matrix: Array, vector: Array, product: Array) -> None:
    """product[:] = Mv."""
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        product[i] = total


@jit
def quadratic(matrix: Array, vector: Array) -> float:
    """vᵀMv, for the leading block of a symmetric M."""
    total = 0.0
    for i in range(len(vector)):
        row = matrix[i, i] * vector[i] / 2
        for j in range(i):
            row += matrix[i, j] * vector[j]
        total += 2 * vector[i] * row
    return total


@jit
def add(target: Array, factor: float, source: Array) -> None:
    """target += factor·source."""
    for i in range(len(target)):
        target[i] += factor * source[i]


@jit
def clip(vector: Array, lower: Array, upper: Array) -> None:
    """Move to the nearest point in a box. NaN stays NaN."""
    for i in range(len(vector)):
        x = vector[i]
        vector[i] = lower[i] if x < lower[i] else upper[i] if x > upper[i] else x


@jit
def put(target: Array, source: Array) -> None:
    """target[:len(source)] = source."""
    for i in range(len(source)):
        target[i] = source[i]


@jit
def fill(target: Array, value: float) -> None:
    """target[:] = value."""
    for i in range(len(target)):
        target[i] = value


@jit
def same(a: Array, b: Array) -> bool:
    """Whether all entries are equal."""
    equal = True
    for i in range(len(a)):
        equal &= a[i] == b[i]
    return equal


@jit
def argmin(vector: Array) -> int:
    """The index of the least entry."""
    index = 0
    for i in range(len(vector)):
        if vector[i] < vector[index]:
            index = i
    return index


@jit
def eliminate(system: Array, definite: bool) -> None:
    """Turn [K | B] into [I | K⁻¹B], by Gauss and Jordan.

    If K must be `definite`, rows keep their order and each pivot must be positive.
    """
    size, width = system.shape
    for column in range(size):
        for row in range(column + 1, 0 if definite else size):
            if abs(system[row, column]) > abs(system[column, column]):
                for j in range(width):
                    system[row, j], system[column, j] = system[column, j], system[row, j]
        pivot = system[column, column]
        if not (pivot if definite else abs(pivot)) > 0:
            raise ArithmeticError("a matrix is singular")
        for j in range(width):
            system[column, j] /= pivot
        for row in range(size):
            factor = system[row, column] if row != column else 0.0
            for j in range(width):
                system[row, j] -= factor * system[column, j]


@jit
def invert(matrix: Array, inverse: Array) -> None:
    """Put M⁻¹ into `inverse`, for a positive definite M."""
    n = len(matrix)
    system = scratch(n, 2 * n)
    for i in range(n):
        put(system[i], matrix[i])
        system[i, n + i] = 1.0
    eliminate(system, True)
    for i in range(n):
        put(inverse[i], system[i, n:])


@jit
def factorise(matrix: Array) -> None:
    """Turn the lower triangle of a positive definite K into Cholesky's L, with K = LLᵀ."""
    for i in range(len(matrix)):
        for k in range(i + 1):
            entry = matrix[i, k]
            for j in range(k):
                entry -= matrix[i, j] * matrix[k, j]
            matrix[i, k] = entry / matrix[k, k] if k < i else math.sqrt(entry)


@jit
def solve_lower(factor: Array, vector: Array) -> None:
    """vector[:] = L⁻¹ vector."""
    for i in range(len(vector)):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry / factor[i, i]


@jit
def solve_upper(factor: Array, vector: Array) -> None:
    """vector[:] = L⁻ᵀ vector."""
    for i in range(len(vector) - 1, -1, -1):
        entry = vector[i]
        for k in range(i + 1, len(vector)):
            entry -= factor[k, i] * vector[k]
        vector[i] = entry / factor[i, i]


@jit
def std(variance: float) -> float:
    """The root of a variance that rounding may have made negative. NaN stays NaN."""
    return 0.0 if variance < 0 else math.sqrt(variance)
