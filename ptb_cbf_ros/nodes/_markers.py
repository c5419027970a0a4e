"""The workspace limits as RViz markers, in the frame of the URDF's root link."""

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import KinematicTree
from ptb_cbf_ros.limits import Shape, Sphere, workspace_shapes
from ptb_cbf_ros.parameters import Limits

_ALLOWED, _FORBIDDEN = (0.0, 0.62, 0.45, 0.15), (0.84, 0.37, 0.0, 0.35)
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (1, 1), (-1, 1), (-1, -1)])  # of two triangles


def workspace_markers(tree: KinematicTree | None, limits: Limits) -> MarkerArray:
    """After one that clears the view: the box, and then each plane and sphere."""
    markers = [Marker(action=Marker.DELETEALL)]
    if tree is not None and limits.frame:
        # Whatever has no end is drawn as far as the robot could reach.
        lengths = np.linalg.norm(tree.translations, axis=1).sum()
        reach = float(lengths + np.linalg.norm(tree.link_places, axis=1).max()) or 1.0
        if limits.frame_min or limits.frame_max:
            markers.append(_box(limits, reach))
        shapes = (x for x in workspace_shapes(limits) if x.name.startswith(("plane", "sphere")))
        markers += [_ball(x) if isinstance(x, Sphere) else _sheet(x, reach) for x in shapes]
        for marker in markers:
            marker.header.frame_id = tree.link_names[0]
    return MarkerArray(markers=markers)


def _box(limits: Limits, reach: float) -> Marker:
    low, high = np.array([limits.frame_range(axis) for axis in range(3)]).T
    low = np.where(np.isfinite(low), low, np.minimum(high, 0.0) - reach)
    high = np.where(np.isfinite(high), high, np.maximum(low + reach / 10, reach))
    return _marker("box", Marker.CUBE, (low + high) / 2, high - low, _ALLOWED)


def _ball(sphere: Shape) -> Marker:
    size = np.full(3, 2 * sphere.length)
    return _marker(sphere.name, Marker.SPHERE, sphere.vector, size, _FORBIDDEN)


def _sheet(plane: Shape, reach: float) -> Marker:
    foot = plane.length * plane.vector
    marker = _marker(plane.name, Marker.TRIANGLE_LIST, foot, np.ones(3), _FORBIDDEN)
    corners = (reach * _CORNERS @ np.linalg.svd(plane.vector[None])[2][1:]).tolist()
    marker.points = [Point(x=x, y=y, z=z) for x, y, z in corners + corners[::-1]]  # both faces
    return marker


def _marker(name: str, kind: int, place: Array, size: Array, rgba: tuple[float, ...]) -> Marker:
    marker = Marker(ns=name, type=kind, color=ColorRGBA(**dict(zip("rgba", rgba, strict=True))))
    marker.pose.position.x, marker.pose.position.y, marker.pose.position.z = place.tolist()
    marker.scale.x, marker.scale.y, marker.scale.z = size.tolist()
    return marker
