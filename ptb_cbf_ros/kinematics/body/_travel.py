"""The room that a finger takes as it opens and closes."""

import numpy as np
from scipy.spatial import ConvexHull

from ptb_cbf_ros.foundation import Array, fill_box
from ptb_cbf_ros.kinematics.body._skeleton import Skeleton, transformed

_STEPS = 33  # along one joint's travel
_POSTURES = 400  # of several joints, besides the ends of their travels


def swept_shape(skeleton: Skeleton, link: str, shapes: list[Array]) -> Array | None:
    """A hull around the link wherever the fingers' joints take it, in its frame with them at zero.

    There is none for a link that no such joint moves.
    """
    fingers = [joint for joint in skeleton.above(link) if joint.finger]
    if not fingers:
        return None
    travels = {joint.driver: skeleton.travels.get(joint.driver, joint.travel) for joint in fingers}
    low, high = np.array(list(travels.values())).T
    postures = np.linspace(low, high, _STEPS)
    if len(travels) > 1:
        postures = np.concatenate([postures, fill_box(low, high, _POSTURES)])
    moved = skeleton.frames(dict(zip(travels, postures.T, strict=True)), len(postures))[link]
    frames = np.linalg.inv(skeleton.frames({}, 1)[link]) @ moved
    corners = _hull(np.concatenate(shapes).reshape(-1, 3))
    corners = np.unique(corners.reshape(-1, 3), axis=0)
    return _hull(np.concatenate([corners, *transformed(frames, corners)]))


def _hull(points: Array) -> Array:
    """The option QJ shakes the points by a hair, so that a flat shape has a hull too."""
    points = np.concatenate([points, points[:1].repeat(3, axis=0)])
    return np.asarray(points[ConvexHull(points, qhull_options="QJ").simplices])
