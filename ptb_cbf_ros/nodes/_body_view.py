"""The body's spheres, the obstacles and the pair that is acting, as RViz markers.

A marker takes longer to make than a tick has, so all are made once, and are then only moved.
"""

import time

import numpy as np
from geometry_msgs.msg import Point
from rclpy.duration import Duration
from visualization_msgs.msg import Marker, MarkerArray

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits.body import BodyLimits
from ptb_cbf_ros.nodes._markers import FORBIDDEN, new_marker, show_obstacle

_PERIOD = 0.1  # s of wall time
_LIFETIME = 0.5  # s, after which RViz removes what is no longer sent
_MOST_SHOWN = 24  # of the fixed shapes, and of the nearest obstacles
_RADIUS_STEP = 0.005  # m. The spheres of a list share one size, so radii are rounded up to this.
_SPHERES, _ACTING = (0.0, 0.45, 0.7, 0.25), (1.0, 0.0, 0.0, 1.0)
_LINE_WIDTH = 0.01  # m


class BodyView:
    """Its namespaces are `body`, `obstacles` and `acting`."""

    def __init__(self, limits: BodyLimits, frame: str, fixed: MarkerArray) -> None:
        # A late subscriber gets only the last message, so that has the fixed shapes too.
        self._limits, self._fixed, self._due = limits, fixed.markers[1 : 1 + _MOST_SHOWN], 0.0

        def marker(
            name: str, number: int, kind: int, size: float, rgba: tuple[float, ...]
        ) -> Marker:
            made = new_marker(name, kind, np.zeros(3), np.full(3, size), rgba)
            made.id, made.header.frame_id = number, frame
            made.lifetime = Duration(seconds=_LIFETIME).to_msg()
            return made

        sizes = 2 * _RADIUS_STEP * np.ceil(limits.body.radii / _RADIUS_STEP)
        self._points, self._lists = [Point() for _ in sizes], []
        for number, size in enumerate(np.unique(sizes)):
            self._lists.append(marker("body", number, Marker.SPHERE_LIST, size, _SPHERES))
            self._lists[-1].points = [self._points[i] for i in np.flatnonzero(sizes == size)]
        self._obstacles = [
            marker("obstacles", x, Marker.CUBE, 1.0, FORBIDDEN) for x in range(_MOST_SHOWN)
        ]
        self._line = marker("acting", 0, Marker.LINE_LIST, _LINE_WIDTH, _ACTING)
        self._line.points = [Point(), Point()]

    def is_due(self) -> bool:
        """True once a period."""
        if time.monotonic() < self._due:
            return False
        self._due = time.monotonic() + _PERIOD
        return True

    def markers(self) -> MarkerArray:
        """As of the last tick."""
        centers, obstacles, acting = self._limits.snapshot(_PERIOD)
        _move(self._points, centers)
        if len(obstacles) > _MOST_SHOWN:
            places = np.array([obstacle.place_at(age) for obstacle, age in obstacles])
            nearest = np.linalg.norm(places[:, None] - centers[::8], axis=2).min(axis=1).argsort()
            obstacles = [obstacles[index] for index in np.sort(nearest[:_MOST_SHOWN])]
        for marker, (obstacle, age) in zip(self._obstacles, obstacles, strict=False):
            show_obstacle(marker, obstacle, age)
        shown = [*self._fixed, *self._lists, *self._obstacles[: len(obstacles)]]
        if acting is not None:
            _move(self._line.points, acting)
            shown.append(self._line)
        return MarkerArray(markers=shown)


def _move(points: list[Point], places: Array) -> None:
    for point, place in zip(points, places.tolist(), strict=True):
        point.x, point.y, point.z = place
