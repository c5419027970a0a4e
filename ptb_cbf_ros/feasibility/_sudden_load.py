"""The heaviest load that an arm can pick up or drop with no warning, and keep its limits.

A mass m at a point with the Jacobian J weighs m g Jᵀẑ on the joints. Until the filter has answered,
that adds the velocity Δv = M⁻¹ (weight) (load_response + t/2), where t is the time that the slew
needs for it. An arm may be at any margin when that happens, so Δv must fit into each. It may also
be in a stop, so the answer has only the torque and the slew that the check keeps in reserve.
And the load's inertia must not slow any joint's braking by more than that slew makes up for.
"""

import math

import numpy as np
from scipy.optimize import brentq

from ptb_cbf_ros.control import (
    LOAD_RESERVE,
    OVERRUN,
    dependable_slew,
    directional_gains,
    spare_torque,
    tool_jacobians,
)
from ptb_cbf_ros.feasibility._survey import Survey
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import ENERGY_CAP, POSTURE, SPEED, LimitSet
from ptb_cbf_ros.posterior import GRAVITY

_HEAVIEST = 1e4  # kg, beyond which a load is no matter


def heaviest_sudden_load(limits: LimitSet, survey: Survey) -> tuple[float, str]:
    """In kg at the origin of the `tool_link`, and the limit that allows no more."""
    context, table = limits.context, limits.table
    tree, gains = context.model.kinematics, directional_gains(context.parameters)
    if tree is None or context.parameters.barrier != "directional":
        return 0.0, ""
    jacobians = tool_jacobians(context, survey.postures)[:, :3]
    weights = GRAVITY * jacobians[:, 2]
    falls = np.einsum("sij,sj->si", survey.dynamics.inverse_mass, weights)
    towards = np.abs(np.einsum("sri,si->sr", survey.gradients, falls))  # (postures, rows)
    spare_slew = LOAD_RESERVE * dependable_slew(context)
    unwinding = np.abs(weights / spare_slew).max(axis=1, keepdims=True)
    # The most that Δv can add to the kinetic energy goes with its size in the metric M.
    size = np.sqrt(np.abs((weights * falls).sum(axis=1, keepdims=True)))
    towards = np.where(table.is_norm, size, towards)
    kinetic_room = np.where(table.kind == ENERGY_CAP, np.abs(survey.distances), 0.0)
    most = context.in_model_order(context.parameters.limits.effort_max)
    reserves = LOAD_RESERVE * np.vectorize(spare_torque)(most, survey.dynamics.gravity)
    of_torque = (np.abs(weights) / reserves).max()
    added_inertia = (jacobians**2).sum(axis=1) / np.einsum("sjj->sj", survey.dynamics.mass)
    of_slew = added_inertia.max() * (1 - LOAD_RESERVE) / LOAD_RESERVE

    def shares(mass: float) -> Array:
        """Of each row's margin, and last of the two reserves, that the load takes."""
        lasting = mass * (gains.load_response + mass * unwinding / 2)
        taken = np.select(
            [table.kind == SPEED, table.kind == POSTURE, table.kind == ENERGY_CAP],
            [
                towards * lasting,
                towards * lasting * (1 / gains.approach + OVERRUN * mass * unwinding),
                size * lasting * (np.sqrt(2 * kinetic_room) + size * lasting / 2),
            ],
        )
        margins = np.maximum(table.margin, np.finfo(float).eps)
        return np.append(taken.max(axis=0) / margins, [mass * of_torque, mass * of_slew])

    if shares(_HEAVIEST).max() < 1:
        return math.inf, ""
    mass = brentq(lambda each: shares(each).max() - 1, 0.0, _HEAVIEST, xtol=1e-6)
    names = [limits.names[barrier] for barrier in table.barrier]
    names += ["effort_max", "a limit by its inertia, which lengthens the stop"]
    return float(mass), names[shares(mass + 1e-5).argmax()]
