"""Parameters that are valid, and yet weaken the guarantee."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.filtering._parameters import Parameters
from ptb_cbf_ros.posterior._posterior import Posterior

_POSTURES = 1024


def cautions(model: Posterior, joints: Sequence[str], parameters: Parameters) -> list[str]:
    """What the user should hear about these limits on this model, a sentence or two each."""
    order = [model.joint_names.index(joint) for joint in joints]
    limits = parameters.limits
    ranges = np.array([limits.position_range(joint) for joint in range(len(joints))])
    postures = model.domain.sample(_POSTURES)[0]
    postures[:, order] = postures[:, order].clip(*ranges.T)
    weights = np.abs(model.gravity(postures)).max(axis=0)

    found = []
    for joint, index, bounds, effort in zip(joints, order, ranges, limits.effort_max, strict=True):
        low, high = model.domain.position_min[index], model.domain.position_max[index]
        finite = bounds[np.isfinite(bounds)]
        if ((finite < low) | (finite > high)).any():
            found.append(
                f"a limit of joint {joint!r} lies outside the logged range, {low:.3g} to "
                f"{high:.3g}, where the bands are not known to hold. Record up to the limits."
            )
        if finite.size and parameters.gamma + weights[index] > effort:
            found.append(
                f"joint {joint!r} needs up to {weights[index]:.3g} to carry its weight and gamma "
                f"= {parameters.gamma:g} to brake, which is more than its effort_max of "
                f"{effort:g}. Lower gamma, or its position limits may not hold."
            )
    return found
