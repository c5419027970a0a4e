"""Limits on where a link's origin goes: the sides of a box, planes, and spheres to keep out of."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import LinkOrigin
from ptb_cbf_ros.limits._position import PostureBarrier
from ptb_cbf_ros.parameters import Limits, fours

NEAREST = 1e-9  # m from a sphere's centre, within which no way out is the shortest


@dataclass(frozen=True, eq=False)
class Shape(ABC):
    """Something that a point must stay clear of."""

    name: str
    vector: Array  # (3,)
    length: float

    @abstractmethod
    def clearance(self, x: Array) -> Array:
        """The signed distance in m, for points (..., 3)."""

    @abstractmethod
    def outward(self, x: Array) -> Array:
        """The gradient of that, at one point."""


class Plane(Shape):
    """vector·x ≥ length, for a unit vector."""

    def clearance(self, x: Array) -> Array:
        """The signed distance in m, for points (..., 3)."""
        return x @ self.vector - self.length

    def outward(self, x: Array) -> Array:
        """The normal."""
        return self.vector


class Sphere(Shape):
    """|x − vector| ≥ length."""

    def clearance(self, x: Array) -> Array:
        """The signed distance in m, for points (..., 3)."""
        return np.asarray(np.linalg.norm(x - self.vector, axis=-1) - self.length)

    def outward(self, x: Array) -> Array:
        """Away from the centre."""
        return (x - self.vector) / max(math.dist(x, self.vector), NEAREST)


@dataclass(frozen=True, eq=False)
class WorkspaceBarrier(PostureBarrier):
    """φ is the clearance of the link's origin, so γ is a braking force in N."""

    name: str
    origin: LinkOrigin
    shape: Shape
    margin: float

    def distance(self, q: Array) -> tuple[float, Array]:
        """φ and ∇φ."""
        place, jacobian = self.origin(q)
        return float(self.shape.clearance(place)), self.shape.outward(place) @ jacobian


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
        shapes.append(Sphere(f"sphere_{number}", np.array(centre), radius))
    return shapes
