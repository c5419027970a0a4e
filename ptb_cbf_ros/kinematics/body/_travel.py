"""The room that a finger takes as it opens and closes."""

from itertools import groupby

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics.body._meshes import import_trimesh
from ptb_cbf_ros.kinematics.body._shapes import LARGEST_LINK
from ptb_cbf_ros.kinematics.body._skeleton import Joint, Skeleton, transformed

_STEP = 0.05  # rad between two postures. An arc then bulges beyond them by 0.03% of its radius.
_MOST_STEPS = 500
_LARGE_FACES = 200  # of a hull, which a simpler one around it keeps
_SKIN = 1e-5  # m around a hull, so that a flat one has an inside


def swept_shape(skeleton: Skeleton, link: str, shapes: list[Array]) -> Array | None:
    """A hull around the link wherever the fingers' joints take it, in its frame with them at zero.

    There is none for a link that no such joint moves. The joints are swept one after another, from
    the link up, and together where they follow one driver. Each sweep includes zero, so the hull
    also serves a model that has the upper joints.
    """
    runs = groupby(skeleton.above(link), lambda joint: joint.finger and joint.driver)
    fingers = [list(joints) for driver, joints in runs if driver]
    if not fingers:
        return None
    at_zero = skeleton.frames({}, 1)
    corners = transformed(at_zero[link][0], np.concatenate(shapes).reshape(-1, 3))
    for joints in fingers:
        corners = _swept(skeleton, joints, np.unique(_hull(corners).reshape(-1, 3), axis=0))
        if not (size := np.ptp(corners, axis=0).max()) <= LARGEST_LINK:
            raise PtbCbfError(
                f"link {link!r} is taken for a finger, and its travel spans {size:.4g} m. "
                "Give its joints' limits in m and rad."
            )
    return transformed(np.linalg.inv(at_zero[link][0]), _hull(corners))


def _swept(skeleton: Skeleton, joints: list[Joint], corners: Array) -> Array:
    """Points whose hull holds the corners over the travel of joints that have one driver.

    All is in the root's frame at zero, and the joint nearest to the corners comes first.
    """
    at_zero, (low, high) = skeleton.frames({}, 1), skeleton.travels[joints[0].driver]
    turn = sum(abs(x.multiplier) for x in joints if not x.sliding) * (high - low)
    slide = sum(abs(x.multiplier) for x in joints if x.sliding) * (high - low)
    steps = int(np.clip(np.ceil(turn / _STEP), 1, _MOST_STEPS))
    positions, moved, levers = np.linspace(low, high, steps + 1), corners, []
    for joint in joints:
        frame = at_zero[joint.parent][0] @ joint.origin
        moved = transformed(frame @ joint.motions(positions) @ np.linalg.inv(frame), moved)
        levers.append(np.linalg.norm(moved - frame[:3, 3], axis=-1).max())
    points = np.concatenate([corners, *moved])
    # A path leaves the chord between two postures by at most an eighth of its second derivative.
    bulge = turn * (turn * max(levers) + 2 * slide) / (8 * steps**2)
    return _around(points, bulge) if bulge else points


def _around(points: Array, distance: float) -> Array:
    """The corners of a hull with a bounded number of faces, this far around all the points."""
    hull = ConvexHull(points, qhull_options="QJ")
    sides = np.diff(points[hull.simplices], axis=1)
    largest = np.argsort(-np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1))[:_LARGE_FACES]
    even = import_trimesh().creation.icosphere(subdivisions=3).vertices
    normals = np.unique(np.concatenate([even, hull.equations[largest, :3]]).round(4), axis=0)
    reaches = (points[hull.vertices] @ normals.T).max(axis=0) + distance + _SKIN
    faces, inside = np.column_stack([normals, -reaches]), points[hull.vertices].mean(axis=0)
    return np.asarray(HalfspaceIntersection(faces, inside, qhull_options="QJ").intersections)


def _hull(points: Array) -> Array:
    """The option QJ shakes the points by a hair, so that a flat shape has a hull too."""
    points = np.concatenate([points, points[:1].repeat(3, axis=0)])
    return np.asarray(points[ConvexHull(points, qhull_options="QJ").simplices])
