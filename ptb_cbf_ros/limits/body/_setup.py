"""From the parameters to the body that is guarded, its fixed obstacles and its pairs of links."""

import numpy as np
from scipy.spatial.distance import cdist

from ptb_cbf_ros.foundation import Array, Indices, PtbCbfError, fill_box
from ptb_cbf_ros.kinematics import empty_frames, joints_of, locate, place_frames
from ptb_cbf_ros.kinematics.body import Body, place_body, read_body
from ptb_cbf_ros.limits._frame import limited_origin
from ptb_cbf_ros.limits._limit import LimitContext
from ptb_cbf_ros.limits._shapes import Plane, workspace_shapes
from ptb_cbf_ros.limits.body._obstacles import Box, HalfSpace, Obstacle, Sphere
from ptb_cbf_ros.limits.body._self_collision import link_pairs
from ptb_cbf_ros.limits.body._spheres import place_spheres, spheres_of
from ptb_cbf_ros.numerics import bind
from ptb_cbf_ros.parameters import Parameters

_POSTURES = 100
# Two links cannot be held apart if their spheres have no more than so many m beyond the margin in
# this share of the postures. The energy barrier needs more, since it slows the whole robot.
_HOPELESS = {"directional": (0.0, 0.9), "energy": (0.02, 0.5)}


def guarded_body(context: LimitContext) -> Body:
    """That of the body file. With none, `limits.boxes` bind the origin of `limits.frame`."""
    tree, parameters = context.model.kinematics, context.parameters
    if not parameters.body:
        joint, place = limited_origin(context)
        point = np.array([joint]), np.arange(2), np.array([place]), np.zeros(1), np.zeros(1)
        return Body((parameters.limits.frame,), *point, np.zeros((0, 2), np.intp), {}, ())
    if tree is None:
        raise PtbCbfError(
            "body needs a model that knows where its links are. Learn it with --urdf FILE."
        )
    description = read_body(path := locate(parameters.body))
    try:
        return place_body(description, tree)
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error


def fixed_obstacles(parameters: Parameters) -> dict[str, Obstacle]:
    """The planes, spheres and boxes that bind the body, by name."""
    obstacles: dict[str, Obstacle] = {}
    for shape in workspace_shapes(parameters.limits) if parameters.body else ():
        if shape.name.startswith(("plane", "sphere")):  # the sides of a box are for the frame alone
            kind = HalfSpace if isinstance(shape, Plane) else Sphere
            obstacles[shape.name] = kind(shape.vector, shape.length)
    boxes = np.reshape(parameters.limits.boxes, (-1, 2, 3))
    return obstacles | {f"box_{number}": Box(*box) for number, box in enumerate(boxes, start=1)}


def pairs_to_guard(body: Body, context: LimitContext) -> tuple[Indices, list[str]]:
    """The pairs of links, and a caution that names any which must be left out.

    A body file from elsewhere may not say which links' spheres always touch.
    """
    parameters = context.parameters
    if not parameters.limits.self_collision:
        return body.link_pairs[:0], []
    margin, (room, share) = parameters.position_margin, _HOPELESS[parameters.barrier]
    _, buffers, credits, _ = link_pairs(body, body.link_pairs, margin)
    sampled, hopeless = _sampled_centers(body, context), []
    for pair, buffer in zip(body.link_pairs, buffers, strict=True):
        one, other = map(body.spheres_of, pair)
        needed = body.radii[one, None] + body.radii[other] - credits[one, other] + buffer + margin
        near = [(cdist(x[one], x[other]) < needed + room).any() for x in sampled]
        hopeless.append(np.mean(near) >= share)
    left_out = np.array(hopeless, bool)
    names = [" and ".join(body.link_names[x] for x in pair) for pair in body.link_pairs[left_out]]
    remedy = "use barrier: directional" if room else "make the body file with `ptb-cbf body`"
    caution = (
        f"self_collision does not hold {'; '.join(names)} apart, since their spheres are close in "
        f"most postures. List them under self_collision_ignore, lower position_margin, or {remedy}."
    )
    return body.link_pairs[~left_out], [caution] if names else []


def _sampled_centers(body: Body, context: LimitContext) -> list[Array]:
    """At postures within the limits. A joint with none goes all the way round, or as logged."""
    tree, limits, domain = context.model.kinematics, context.parameters.limits, context.model.domain
    assert tree is not None
    low = context.in_model_order(limits.position_min, -np.inf)
    high = context.in_model_order(limits.position_max)
    low = np.where(np.isfinite(low), low, np.where(tree.sliding, domain.position_min, -np.pi))
    high = np.where(np.isfinite(high), high, np.where(tree.sliding, domain.position_max, np.pi))
    q, frames, spheres = np.zeros(len(low)), empty_frames(len(low)), spheres_of(body)
    stages = (
        bind(place_frames, joints_of(tree), q, 0 * q, frames),
        bind(place_spheres, frames, spheres),
    )
    sampled = []
    for posture in fill_box(low, high, _POSTURES):
        q[:] = posture
        for stage in stages:
            stage()
        sampled.append(spheres.centers.copy())
    return sampled
