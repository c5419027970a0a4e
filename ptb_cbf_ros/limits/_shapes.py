"""The planes and spheres that the parameters describe, as plain geometry."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.parameters import Limits, fours


@dataclass(frozen=True, eq=False)
class Shape(ABC):
    """Something that a point must stay clear of."""

    name: str
    vector: Array  # (3,)
    length: float

    @abstractmethod
    def clearance(self, x: Array) -> Array:
        """The signed distance in m, for points (..., 3)."""


class Plane(Shape):
    """vector·x ≥ length, for a unit vector."""

    def clearance(self, x: Array) -> Array:
        """The signed distance in m, for points (..., 3)."""
        return x @ self.vector - self.length


class KeepOutSphere(Shape):
    """|x − vector| ≥ length."""

    def clearance(self, x: Array) -> Array:
        """The signed distance in m, for points (..., 3)."""
        return np.asarray(np.linalg.norm(x - self.vector, axis=-1) - self.length)


def workspace_shapes(limits: Limits) -> list[Shape]:
    """The box's sides, the planes, and then the spheres."""
    shapes: list[Shape] = []
    for axis, (letter, unit) in enumerate(zip("xyz", np.eye(3), strict=True)):
        low, high = limits.frame_range(axis)
        sides = Plane(f"{letter}_min", unit, low), Plane(f"{letter}_max", -unit, -high)
        shapes += [side for side in sides if math.isfinite(side.length)]
    for number, (*normal, offset) in enumerate(fours(limits.planes), start=1):
        shapes.append(Plane(f"plane_{number}", np.divide(normal, math.hypot(*normal)), offset))
    for number, (*centre, radius) in enumerate(fours(limits.spheres), start=1):
        shapes.append(KeepOutSphere(f"sphere_{number}", np.array(centre), radius))
    return shapes
