"""The signed distance from a point to an obstacle, and its first two derivatives."""

import math
from typing import NamedTuple

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits.body._obstacles import AXES, CENTER, HALF_SIZE, RADIUS, ROUND, VELOCITY
from ptb_cbf_ros.numerics import ZERO, Vector3, inner, jit, plus

TINY = 1e-9  # m, below which a vector has no direction


class Solid(NamedTuple):
    """An obstacle at one time, as numbers that live in registers."""

    center: Vector3
    velocity: Vector3
    half_size: Vector3
    axes: tuple[Vector3, Vector3, Vector3]
    radius: float
    is_round: bool


@jit
def triple(table: Array, row: int, start: int = 0) -> Vector3:
    """Three numbers of a table's row. Taking the row itself would cost more than using them."""
    return table[row, start], table[row, start + 1], table[row, start + 2]


@jit
def length(a: Vector3) -> float:
    """‖a‖."""
    return math.sqrt(inner(a, a))


@jit
def solid_at(table: Array, row: int, age: float) -> Solid:
    """The obstacle in a row of the table, once it has moved on for `age` seconds."""
    velocity = triple(table, row, VELOCITY)
    center = plus(triple(table, row, CENTER), age, velocity)
    axes = triple(table, row, AXES), triple(table, row, AXES + 3), triple(table, row, AXES + 6)
    half_size, is_round = triple(table, row, HALF_SIZE), table[row, ROUND] > 0
    return Solid(center, velocity, half_size, axes, table[row, RADIUS], is_round)


@jit
def distance_to(solid: Solid, point: Vector3) -> tuple[float, Vector3]:
    """The distance, which is negative inside, and its gradient."""
    (x, y, z), (x_way, y_way, z_way) = _excess(solid, point)
    beyond = max(x, 0.0), max(y, 0.0), max(z, 0.0)
    distance = length(beyond)
    if distance > TINY:
        away = plus(plus(plus(ZERO, beyond[0], x_way), beyond[1], y_way), beyond[2], z_way)
        return distance - solid.radius, plus(ZERO, 1 / distance, away)
    if x >= max(y, z):
        return x - solid.radius, x_way
    return (y - solid.radius, y_way) if y >= z else (z - solid.radius, z_way)


@jit
def bend(solid: Solid, point: Vector3, velocity: Vector3) -> float:
    """vᵀ∇²d v: how a point that passes an edge or a round side draws away from it."""
    excess, ways = _excess(solid, point)
    distance = length((max(excess[0], 0.0), max(excess[1], 0.0), max(excess[2], 0.0)))
    if distance <= TINY:
        return 0.0
    squares, rate = 0.0, 0.0
    for axis in range(3):
        if excess[axis] > 0:
            speed = inner(ways[axis], velocity)
            squares, rate = squares + speed**2, rate + speed * excess[axis] / distance
    if solid.is_round and excess[0] > 0:
        around = inner(velocity, velocity) - inner(ways[0], velocity) ** 2
        around -= inner(ways[2], velocity) ** 2
        squares += around * excess[0] / (excess[0] + solid.half_size[0])
    return (squares - rate**2) / distance


@jit
def from_edge(solid: Solid, point: Vector3) -> float:
    """How far a point over a flat face is from that face's edge. Elsewhere it is not positive."""
    (x, y, z), _ = _excess(solid, point)
    return 0.0 if solid.is_round and x > z else -max(min(x, y), min(max(x, y), z))


@jit
def _excess(solid: Solid, point: Vector3) -> tuple[Vector3, tuple[Vector3, Vector3, Vector3]]:
    """How far a point is beyond the core along three ways out, and those ways.

    A cylinder has only two: from its axis, and along it.
    """
    offset, (x_axis, y_axis, z_axis) = plus(point, -1.0, solid.center), solid.axes
    x, y, z = inner(offset, x_axis), inner(offset, y_axis), inner(offset, z_axis)
    x_way, y_way = _signed(x_axis, x), _signed(y_axis, y)
    if solid.is_round:
        across = math.sqrt(x * x + y * y)
        if across > TINY:
            x_way = plus(plus(ZERO, x / across, x_axis), y / across, y_axis)
        x_excess, y_excess = across - solid.half_size[0], -math.inf
    else:
        x_excess, y_excess = abs(x) - solid.half_size[0], abs(y) - solid.half_size[1]
    return (x_excess, y_excess, abs(z) - solid.half_size[2]), (x_way, y_way, _signed(z_axis, z))


@jit
def _signed(axis: Vector3, side: float) -> Vector3:
    return plus(ZERO, math.copysign(1.0, side), axis)
