"""The limits and the body as RViz markers, in the frame of the URDF's root link."""

import time

import numpy as np
from geometry_msgs.msg import Point
from rclpy.duration import Duration
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import KinematicTree
from ptb_cbf_ros.limits import KeepOutSphere, Shape, workspace_shapes
from ptb_cbf_ros.limits.body import BodyLimits, Box, Cylinder, Ellipsoid, Obstacle
from ptb_cbf_ros.parameters import Limits

_ALLOWED, FORBIDDEN = (0.0, 0.62, 0.45, 0.15), (0.84, 0.37, 0.0, 0.35)
_TYPES = {Ellipsoid: Marker.SPHERE, Box: Marker.CUBE, Cylinder: Marker.CYLINDER}
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (1, 1), (-1, 1), (-1, -1)])  # of two triangles
_PERIOD = 0.1  # s of wall time
_LIFETIME = 0.5  # s, after which RViz removes what is no longer sent
_MOST_SHOWN = 24  # of the fixed shapes, and of the nearest obstacles
_RADIUS_STEP = 0.005  # m. The spheres of a list share one size, so radii are rounded up to this.
_SPHERES, _ACTING = (0.0, 0.45, 0.7, 0.25), (1.0, 0.0, 0.0, 1.0)
_LINE_WIDTH = 0.01  # m


def workspace_markers(
    tree: KinematicTree | None, limits: Limits, body: bool = False
) -> MarkerArray:
    """After one that clears the view: the box to stay in, and then each shape to stay out of."""
    markers = [Marker(action=Marker.DELETEALL)]
    if tree is not None and (limits.frame or body):
        # Whatever has no end is drawn as far as the robot could reach.
        lengths = np.linalg.norm(tree.translations, axis=1).sum()
        reach = float(lengths + np.linalg.norm(tree.link_places, axis=1).max()) or 1.0
        if limits.frame_min or limits.frame_max:
            markers.append(_box(limits, reach))
        shapes = (x for x in workspace_shapes(limits) if x.name.startswith(("plane", "sphere")))
        markers += [_ball(x) if isinstance(x, KeepOutSphere) else _sheet(x, reach) for x in shapes]
        for number, (place, size) in enumerate(np.reshape(limits.boxes, (-1, 2, 3)), start=1):
            markers.append(new_marker(f"box_{number}", Marker.CUBE, place, size, FORBIDDEN))
        for marker in markers:
            marker.header.frame_id = tree.link_names[0]
    return MarkerArray(markers=markers)


def show_obstacle(marker: Marker, obstacle: Obstacle, age: float = 0.0) -> None:
    """Give a marker the shape of a sphere or of one of the kinds of box, where it is by now."""
    if isinstance(obstacle, Box):
        marker.type, size, turn = _TYPES[type(obstacle)], obstacle.size, obstacle.orientation
    else:
        marker.type, size, turn = Marker.SPHERE, (2 * obstacle.padding,) * 3, (0.0, 0.0, 0.0, 1.0)
    at, quaternion, scale = marker.pose.position, marker.pose.orientation, marker.scale
    at.x, at.y, at.z = obstacle.place_at(age).tolist()
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = np.asarray(turn).tolist()
    scale.x, scale.y, scale.z = np.asarray(size).tolist()


def _box(limits: Limits, reach: float) -> Marker:
    low, high = np.array([limits.frame_range(axis) for axis in range(3)]).T
    low = np.where(np.isfinite(low), low, np.minimum(high, 0.0) - reach)
    high = np.where(np.isfinite(high), high, np.maximum(low + reach / 10, reach))
    return new_marker("box", Marker.CUBE, (low + high) / 2, high - low, _ALLOWED)


def _ball(sphere: Shape) -> Marker:
    size = np.full(3, 2 * sphere.length)
    return new_marker(sphere.name, Marker.SPHERE, sphere.vector, size, FORBIDDEN)


def _sheet(plane: Shape, reach: float) -> Marker:
    foot = plane.length * plane.vector
    marker = new_marker(plane.name, Marker.TRIANGLE_LIST, foot, np.ones(3), FORBIDDEN)
    corners = (reach * _CORNERS @ np.linalg.svd(plane.vector[None])[2][1:]).tolist()
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in corners + corners[::-1]]  # both faces
    return marker


def new_marker(name: str, kind: int, place: Array, size: Array, rgba: tuple[float, ...]) -> Marker:
    """One with no frame yet."""
    marker = Marker(ns=name, type=kind, color=ColorRGBA(**dict(zip("rgba", rgba, strict=True))))
    marker.pose.position.x, marker.pose.position.y, marker.pose.position.z = place.tolist()
    marker.scale.x, marker.scale.y, marker.scale.z = size.tolist()
    return marker


class BodyView:
    """The body's spheres, the obstacles and the pair that acts: `body`, `obstacles` and `acting`.

    A marker takes longer to make than a tick has, so all are made once, and are then only moved.
    """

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
