"""A picture of an arm over a table, by PyBullet's own renderer, which needs no display."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation._plant import Plant
from ptb_cbf_ros.simulation._system import PlantBody

_WIDTH, _HEIGHT = 1200, 900
_WAY, _FIELD = np.array([1.5, -2.3, 1.25]), 19.0  # from the scene to the eye, and degrees
_WOOD, _FLOOR = [0.93, 0.84, 0.68, 1.0], [0.95, 0.95, 0.95, 1.0]


@dataclass(frozen=True, eq=False)
class Photograph:
    """An image, and the camera that took it."""

    image: Array  # RGB from 0 to 1, (height, width, 3)
    camera: Array  # (4, 4), from homogeneous rows in the world to OpenGL's clip coordinates

    def pixels(self, places: Array) -> Array:
        """The column and row at which each of the places (points, 3) appears."""
        clipped = places @ self.camera[:3] + self.camera[3]
        return np.asarray((clipped[:, :2] / clipped[:, 3:] * [1, -1] + 1) / 2 * [_WIDTH, _HEIGHT])


def photograph(body: PlantBody, q: Array, table: Array, size: float) -> Photograph:
    """The table is a box between two corners, (2, 3). The view is about `size` m high."""
    with Plant(body, 1.0, seen=True) as plant:
        plant.reset(q, np.zeros_like(q))
        bullet = plant.world
        for (low, high), rgba in (
            (table, _WOOD),
            (np.array([[-0.15, -0.15, -0.02], [0.15, 0.15, 0]]), _FLOOR),
        ):
            look = bullet.createVisualShape(
                bullet.module.GEOM_BOX, halfExtents=(high - low) / 2, rgbaColor=rgba
            )
            bullet.createMultiBody(baseVisualShapeIndex=look, basePosition=(low + high) / 2)
        middle = np.array([0.62 * table[:, 0].mean(), table[:, 1].mean() / 2, 0.42 * size])
        view = bullet.computeViewMatrix(middle + size * _WAY, middle, [0, 0, 1])
        lens = bullet.computeProjectionMatrixFOV(_FIELD, _WIDTH / _HEIGHT, 0.2, 10)
        shot = bullet.getCameraImage(_WIDTH, _HEIGHT, view, lens, lightDirection=[1, -3, 5])
    image = np.reshape(shot[2], (_HEIGHT, _WIDTH, 4))[..., :3] / 255
    return Photograph(image, np.reshape(view, (4, 4)) @ np.reshape(lens, (4, 4)))
