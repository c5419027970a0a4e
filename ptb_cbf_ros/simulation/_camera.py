"""A picture of an arm beside a wall, by PyBullet's own renderer, which needs no display."""

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation._plant import Plant
from ptb_cbf_ros.simulation._system import Body

_WIDTH, _HEIGHT = 1000, 860
_OPACITY = 0.45  # of the wall


def photograph(body: Body, q: Array, wall: float) -> Array:
    """RGB from 0 to 1, (height, width, 3), with a glass wall across x."""
    with Plant(body, 1.0, seen=True) as plant:
        plant.reset(q, np.zeros_like(q))
        bullet, client = plant._bullet, plant._client

        def slab(half: list[float], place: list[float], rgba: list[float]) -> None:
            look = bullet.createVisualShape(
                bullet.GEOM_BOX, halfExtents=half, rgbaColor=rgba, **client
            )
            bullet.createMultiBody(baseVisualShapeIndex=look, basePosition=place, **client)

        def shoot() -> Array:
            view = bullet.computeViewMatrix([wall - 0.45, -3.0, 1.2], [0.42, 0, 0.5], [0, 0, 1])
            lens = bullet.computeProjectionMatrixFOV(23, _WIDTH / _HEIGHT, 0.5, 10)
            image = bullet.getCameraImage(
                _WIDTH, _HEIGHT, view, lens, lightDirection=[-2, -3, 4], **client
            )
            return np.reshape(image[2], (_HEIGHT, _WIDTH, 4))[..., :3] / 255

        slab([0.6, 0.35, 0.005], [0.35, 0, -0.005], [0.92, 0.92, 0.92, 1])
        behind = shoot()
        slab([0.002, 0.35, 0.56], [wall, 0, 0.56], [1.0, 0.25, 0.2, 1])
        return (1 - _OPACITY) * behind + _OPACITY * shoot()  # the renderer knows no transparency
