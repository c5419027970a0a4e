"""The heaviest load that an arm can pick up or drop with no warning, and keep its limits.

A mass m at a point with the Jacobian J weighs m g Jᵀẑ on the joints. Until the filter has answered,
that adds the velocity Δv = M⁻¹ (weight) (load_response + t/2), where t is the time that the slew
needs for it. An arm may be at any margin when that happens, so Δv must fit into each. It may
also have just begun a stop from full speed, and then keeps Δv for as long as that takes.
"""

import math

import numpy as np
from scipy.optimize import brentq

from ptb_cbf_ros.feasibility._gains import (
    LEAST_SPARE,
    OVERRUN,
    TORQUE_SHARE,
    dependable_slew,
    directional_gains,
)
from ptb_cbf_ros.feasibility._survey import Survey
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import (
    BASE,
    KinematicTree,
    add_point_gradient,
    empty_frames,
    joints_of,
    place_frames,
    point_place,
)
from ptb_cbf_ros.limits import ENERGY_CAP, POSTURE, SPEED, LimitSet
from ptb_cbf_ros.numerics import bind, vector3
from ptb_cbf_ros.posterior import GRAVITY

_HEAVIEST = 1e4  # kg, beyond which a load is no matter


def carrying_link(limits: LimitSet) -> str:
    """`limits.frame`, or else the farthest link. Empty if the model does not know its links."""
    tree, frame = limits.context.model.kinematics, limits.context.parameters.limits.frame
    if tree is None or frame:
        return frame

    def reach(link: int) -> tuple[int, float]:
        joint, depth = tree.link_joints[link], 0
        while joint != BASE:
            joint, depth = tree.parents[joint], depth + 1
        return depth, float(np.linalg.norm(tree.link_places[link]))

    return tree.link_names[max(range(len(tree.link_names)), key=reach)]


def heaviest_sudden_load(limits: LimitSet, survey: Survey) -> tuple[float, str]:
    """In kg at the origin of the `carrying_link`, and the limit that allows no more."""
    context, table = limits.context, limits.table
    tree, gains = context.model.kinematics, directional_gains(context.parameters)
    if tree is None or context.parameters.barrier != "directional":
        return 0.0, ""
    weights = _weight_of_a_kilogram(tree, carrying_link(limits), survey.postures)
    falls = np.einsum("sij,sj->si", survey.dynamics.inverse_mass, weights)
    towards = np.abs(np.einsum("sri,si->sr", survey.gradients, falls))  # (postures, rows)
    unwinding = np.abs(weights / dependable_slew(context)).max(axis=1, keepdims=True)
    # The most that Δv can add to the kinetic energy goes with its size in the metric M.
    size = np.sqrt(np.abs((weights * falls).sum(axis=1, keepdims=True)))
    kinetic_room = np.where(table.kind == ENERGY_CAP, np.abs(survey.distances), 0.0)
    most = context.in_model_order(context.parameters.limits.effort_max)
    spare = np.maximum(most - np.abs(survey.dynamics.gravity), LEAST_SPARE * most)
    of_torque = (np.abs(weights) / ((1 - TORQUE_SHARE) * spare)).max()
    stopping = 1 / gains.approach + _longest_stops(limits, survey, spare)

    def shares(mass: float) -> Array:
        """Of each row's margin, and last of the torque that the rows leave, that the load takes."""
        lasting = mass * (gains.load_response + mass * unwinding / 2)
        taken = np.select(
            [table.kind == SPEED, table.kind == POSTURE, table.kind == ENERGY_CAP],
            [
                towards * lasting,
                towards * lasting * (stopping + OVERRUN * mass * unwinding),
                size * lasting * (np.sqrt(2 * kinetic_room) + size * lasting / 2),
            ],
        )
        margins = np.maximum(table.margin, np.finfo(float).eps)
        return np.append(taken.max(axis=0) / margins, mass * of_torque)

    if shares(_HEAVIEST).max() < 1:
        return math.inf, ""
    mass = brentq(lambda each: shares(each).max() - 1, 0.0, _HEAVIEST, xtol=1e-6)
    names = [*(limits.names[barrier] for barrier in table.barrier), "effort_max"]
    return float(mass), names[shares(mass + 1e-5).argmax()]


def _longest_stops(limits: LimitSet, survey: Survey, spare: Array) -> Array:
    """(postures, 1): the s that the torque or the slew needs to take out the most momentum."""
    context = limits.context
    speeds = context.in_model_order(context.parameters.limits.velocity_max)
    speeds = np.where(np.isfinite(speeds), speeds, context.model.domain.speed_max)
    momenta = np.abs(survey.dynamics.mass) @ speeds
    seconds = np.maximum(momenta / spare, 2 * np.sqrt(momenta / dependable_slew(context)))
    return np.asarray(seconds.max(axis=1, keepdims=True))


def _weight_of_a_kilogram(tree: KinematicTree, name: str, postures: Array) -> Array:
    link, joints = tree.link_names.index(name), joints_of(tree)
    joint, local = int(tree.link_joints[link]), vector3(tree.link_places[link])
    q, frames, weights = postures[0].copy(), empty_frames(len(postures[0])), 0 * postures
    place = bind(place_frames, joints, q, 0 * q, frames)
    for posture, weight in zip(postures, weights, strict=True):
        q[:] = posture
        place()
        point = point_place(frames, joint, local)
        add_point_gradient(joints, frames, joint, point, (0.0, 0.0, GRAVITY), weight)
    return weights
