"""Telling the force on the tool from the joints' load, and how much friction can hide of it.

A load is Jᵀ(F, μ), for a force and a moment at the tool, plus an error in each joint. The fit is by
least squares. It leaves the moment nearly free, so it matters little where on the tool F acts.
"""

import math

import numpy as np

from ptb_cbf_ros.control._dropped_load import ordinary_load
from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.kinematics import empty_frames, fill_jacobian, joints_of, place_frames, point_place
from ptb_cbf_ros.limits import LimitContext, limited_origin, tool_link
from ptb_cbf_ros.numerics import (
    Vector3,
    bind,
    dot,
    factorise,
    inner,
    jit,
    scratch,
    solve_lower,
    solve_upper,
    vector3,
)

# N and Nm: a large force, and its moment 5 cm off. They decide only what the joints cannot tell.
_USUAL_FORCE, _USUAL_MOMENT = 100.0, 5.0
_POSTURES = 8
_SHORTEST_LEVER = 0.1  # m. A direction with less is one that the arm can hardly move in.


@jit
def fit_force(jacobian: Array, load: Array, errors: Array) -> tuple[Vector3, Vector3, float]:
    """F, μ, and how far off the size of F is if the joints are off by so much. J is (6, n)."""
    normal, wrench = scratch(6, 6), scratch(6)  # the normal equations
    for j in range(len(load)):
        weight = 1 / errors[j] ** 2
        for i in range(6):
            wrench[i] += weight * jacobian[i, j] * load[j]
            for k in range(i + 1):
                normal[i, k] += weight * jacobian[i, j] * jacobian[k, j]
    for i in range(6):
        normal[i, i] += 1 / (_USUAL_FORCE if i < 3 else _USUAL_MOMENT) ** 2
    factorise(normal)
    solve_lower(normal, wrench)
    solve_upper(normal, wrench)
    force, moment = vector3(wrench), (wrench[3], wrench[4], wrench[5])
    wrench[3] = wrench[4] = wrench[5] = 0.0
    solve_lower(normal, wrench)
    return force, moment, math.sqrt(dot(wrench, wrench) / max(inner(force, force), 1e-18))


class ForceSense:
    """How well the arm feels a force on its tool, at postures across the logged range."""

    def __init__(self, context: LimitContext) -> None:
        model = context.model
        self._link = tool_link(context) if model.kinematics else ""
        self.least = self.typically_hidden = self.most_hidden = 0.0  # N
        if not self._link:
            return
        most = context.in_model_order(context.parameters.limits.effort_max)
        postures, errors, hidden = model.domain.sample(_POSTURES)[0], [], []
        for q, jacobian in zip(postures, tool_jacobians(context, postures), strict=True):
            dynamics = model.dynamics(q, 0 * q)
            ordinary = np.array(list(map(ordinary_load, dynamics.dry_limit, most)))
            for gradient in (x for x in jacobian[:3] if np.linalg.norm(x) > _SHORTEST_LEVER):
                errors.append(fit_force(jacobian, gradient, ordinary)[2])
                push = dynamics.inverse_mass @ gradient
                hidden.append(np.abs(push) @ dynamics.dry_limit / (push @ gradient))
        if errors:
            self.least, self.typically_hidden = np.median([errors, hidden], axis=1).tolist()
            self.most_hidden = float(max(hidden))

    def check(self, force_max: float) -> None:
        """Raise if that cap cannot be kept."""
        if force_max < math.inf and not self._link:
            raise PtbCbfError(
                "limits.force_max needs a model that knows where its links are. "
                "Learn it with --urdf FILE."
            )
        if force_max < self.least:
            raise PtbCbfError(
                f"limits.force_max is {force_max:g} N, but this arm cannot tell less than "
                f"{self.least:.2g} N at {self._link} from the errors of its drives. "
                f"Raise it to {max(self.least, self.typically_hidden):.2g} or more."
            )


def tool_jacobians(context: LimitContext, postures: Array) -> Array:
    """(postures, 6, n), at the origin of the `tool_link`."""
    assert context.model.kinematics is not None
    tool, joints, n = (
        limited_origin(context),
        joints_of(context.model.kinematics),
        len(context.joints),
    )
    q, frames, jacobians = np.zeros(n), empty_frames(n), np.zeros((len(postures), 6, n))
    place = bind(place_frames, joints, q, 0 * q, frames)
    for posture, jacobian in zip(postures, jacobians, strict=True):
        q[:] = posture
        place()
        fill_jacobian(joints, frames, tool.joint, point_place(frames, *tool), jacobian)
    return jacobians
