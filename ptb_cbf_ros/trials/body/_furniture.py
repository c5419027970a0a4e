"""Tables, posts and shelves, drawn at random around an arm whose base is at the origin."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.limits.body import Box, Capsule, Obstacle

TABLE = "table"


def table(height: float = 0.0) -> dict[str, Obstacle]:
    """At the height of zero, the arm stands on it."""
    return {TABLE: Box((0.0, 0.0, height - 0.25), (5.0, 5.0, 0.5))}


def post(bearing: float, distance: float, radius: float) -> Capsule:
    """An upright one, taller than any arm."""
    x, y = distance * np.cos(bearing), distance * np.sin(bearing)
    return Capsule((x, y, -0.5), (x, y, 1.6), radius)


def posts(random: Generator) -> dict[str, Obstacle]:
    """One to three, from a broomstick to a pillar."""
    return {
        f"post_{number + 1}": post(*random.uniform((-np.pi, 0.3, 0.01), (np.pi, 0.65, 0.06)))
        for number in range(random.integers(1, 4))
    }


def shelf(random: Generator) -> dict[str, Obstacle]:
    """Two thin boards with sides and a back, which open towards the arm."""
    turn = Rotation.from_euler("z", random.uniform(-1.5, 1.5))
    front, low, gap = random.uniform((0.35, 0.1, 0.25), (0.55, 0.4, 0.45))
    middle, thin = front + 0.15, 0.02
    parts = {
        "lower_board": ((middle, 0.0, low), (0.3, 0.8, thin)),
        "upper_board": ((middle, 0.0, low + gap), (0.3, 0.8, thin)),
        "left_side": ((middle, 0.4, 0.5), (0.3, thin, 1.0)),
        "right_side": ((middle, -0.4, 0.5), (0.3, thin, 1.0)),
        "back": ((front + 0.3, 0.0, 0.5), (thin, 0.8, 1.0)),
    }
    return {name: Box(turn.apply(at), size, turn.as_quat()) for name, (at, size) in parts.items()}


def as_told(things: Mapping[str, Obstacle]) -> tuple[dict[str, Obstacle], dict[str, Any]]:
    """How a user would tell the filter: the obstacles, and the table as one of `limits.planes`."""
    obstacles, limits = dict(things), {}
    if isinstance(top := obstacles.pop(TABLE, None), Box):
        limits["limits.planes"] = (0.0, 0.0, 1.0, top.place_at(0)[2] + np.asarray(top.size)[2] / 2)
    return obstacles, limits
