"""Parameters that are valid, and yet weaken the guarantee."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.barriers._limits import Limits
from ptb_cbf_ros.posterior._posterior import Posterior

_POSTURES = 1024


class Cautions:
    """Surveys the model once, since gamma may be tuned between two ticks."""

    def __init__(self, model: Posterior, joints: Sequence[str], limits: Limits) -> None:
        self._joints, self._effort_max = joints, limits.effort_max
        order = [model.joint_names.index(joint) for joint in joints]
        self._ranges = np.array([limits.position_range(joint) for joint in range(len(joints))])
        domain = model.domain
        self._logged = np.column_stack([domain.position_min, domain.position_max])[order]
        postures = domain.sample(_POSTURES)[0]
        postures[:, order] = postures[:, order].clip(*self._ranges.T)
        self._weights = np.abs(model.gravity(postures)).max(axis=0)[order]

    def at(self, gamma: float) -> list[str]:
        """What the user should hear about these limits, a sentence or two each."""
        found = []
        for joint, bounds, (low, high), weight, effort in zip(
            self._joints, self._ranges, self._logged, self._weights, self._effort_max, strict=True
        ):
            finite = bounds[np.isfinite(bounds)]
            if ((finite < low) | (finite > high)).any():
                found.append(
                    f"a limit of joint {joint!r} lies outside the logged range, {low:.3g} to "
                    f"{high:.3g}, where the bands are not known to hold. Record up to the limits."
                )
            if finite.size and gamma + weight > effort:
                found.append(
                    f"joint {joint!r} needs up to {weight:.3g} to carry its weight and gamma "
                    f"= {gamma:g} to brake, which is more than its effort_max of "
                    f"{effort:g}. Lower gamma, or its position limits may not hold."
                )
        return found
