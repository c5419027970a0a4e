"""From a user's limits to the barriers that hold them."""

import math
from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import LinkOrigin
from ptb_cbf_ros.limits._barrier import Barrier
from ptb_cbf_ros.limits._custom import CustomBarrier, PostureLimit
from ptb_cbf_ros.limits._energy import (
    KineticEnergyMax,
    PotentialEnergyMax,
    TotalEnergyMax,
    TotalEnergyMin,
)
from ptb_cbf_ros.limits._position import PositionBarrier
from ptb_cbf_ros.limits._workspace import WorkspaceBarrier, workspace_shapes
from ptb_cbf_ros.parameters import Limits
from ptb_cbf_ros.posterior import Posterior

_POSTURES = 1024  # at which the least value and steepest slope of V are sought


def build_barriers(
    model: Posterior,
    joints: Sequence[str],
    limits: Limits,
    position_margin: float,
    energy_margin: float,
    custom: Sequence[PostureLimit] = (),
) -> tuple[Barrier, ...]:
    """Barriers on the model's coordinates, for limits that are given in the order of `joints`."""
    barriers = (
        *_position_barriers(model, joints, limits, position_margin),
        *_workspace_barriers(model, limits, position_margin),
        *_custom_barriers(model, joints, custom, position_margin),
        *_energy_barriers(model, limits, energy_margin),
    )
    names = [barrier.name for barrier in barriers]
    if repeated := [limit.name for limit in custom if names.count(limit.name) > 1]:
        raise PtbCbfError(f"two limits are named {repeated[0]!r}. Give each a name of its own.")
    return barriers


def _position_barriers(
    model: Posterior, joints: Sequence[str], limits: Limits, margin: float
) -> list[Barrier]:
    barriers: list[Barrier] = []
    for index, joint in enumerate(joints):
        axis = np.eye(len(joints))[model.joint_names.index(joint)]
        low, high = limits.position_range(index)
        if high - low <= 2 * margin:
            raise PtbCbfError(
                f"the position limits of joint {joint!r} leave no room inside a position_margin "
                f"of {margin}. Widen them, or lower the margin."
            )
        if math.isfinite(low):
            barriers.append(PositionBarrier(f"{joint}/position_min", axis, low, margin))
        if math.isfinite(high):
            barriers.append(PositionBarrier(f"{joint}/position_max", -axis, -high, margin))
    return barriers


def _workspace_barriers(model: Posterior, limits: Limits, margin: float) -> list[Barrier]:
    if not limits.frame:
        return []
    if model.kinematics is None:
        raise PtbCbfError(
            "limits.frame needs a model that knows where its links are. Learn it with --urdf FILE."
        )
    if any(high - low <= 2 * margin for low, high in map(limits.frame_range, range(3))):
        raise PtbCbfError(
            f"limits.frame_min and frame_max leave no room inside a position_margin of {margin}. "
            "Widen them, or lower the margin."
        )
    origin = LinkOrigin(model.kinematics, limits.frame)
    return [
        WorkspaceBarrier(f"{limits.frame}/{shape.name}", origin, shape, margin)
        for shape in workspace_shapes(limits)
    ]


def _custom_barriers(
    model: Posterior, joints: Sequence[str], limits: Sequence[PostureLimit], margin: float
) -> list[CustomBarrier]:
    if not isinstance(limits, Sequence) or not all(isinstance(x, PostureLimit) for x in limits):
        raise PtbCbfError(f"limits is {limits!r:.80}. Give a list of PostureLimit.")
    order = np.array([model.joint_names.index(joint) for joint in joints])
    barriers = [CustomBarrier(str(limit.name), limit, order, margin) for limit in limits]
    for barrier in barriers:
        # Off the middle, where a distance often has a kink.
        barrier.check_gradient(0.57 * model.domain.position_min + 0.43 * model.domain.position_max)
    return barriers


def _energy_barriers(model: Posterior, limits: Limits, share: float) -> list[Barrier]:
    postures = np.vstack([model.reference, model.domain.sample(_POSTURES)[0]])
    lowest = float(model.potential_energy(postures).mean.min())
    steepest = float(np.linalg.norm(model.gravity(postures), axis=1).max())
    for name in ("potential_energy_max", "total_energy_max"):
        if getattr(limits, name) <= lowest:
            raise PtbCbfError(
                f"limits.{name} is {getattr(limits, name)} J, but no logged posture has less "
                f"than {lowest:.3g} J. Raise it; energy counts from the reference posture "
                f"{model.reference.round(3).tolist()}."
            )

    # The zero of V is arbitrary, so a margin is a share of a bound's height above the least V.
    def margin(bound: float) -> float:
        return share * abs(bound - lowest)

    barriers = (
        KineticEnergyMax(limits.kinetic_energy_max, share * limits.kinetic_energy_max),
        PotentialEnergyMax(
            limits.potential_energy_max, margin(limits.potential_energy_max), steepest
        ),
        TotalEnergyMax(limits.total_energy_max, margin(limits.total_energy_max)),
        TotalEnergyMin(limits.total_energy_min, margin(limits.total_energy_min)),
    )
    return [barrier for barrier in barriers if math.isfinite(barrier.bound)]
