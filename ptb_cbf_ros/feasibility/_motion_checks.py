"""Whether the sensors and the slew are good enough for the limits on motion."""

import numpy as np

from ptb_cbf_ros.feasibility._survey import Survey
from ptb_cbf_ros.foundation import central_differences
from ptb_cbf_ros.limits import SPEED, LimitSet

_NOISE_STDS = 3.0  # of the measured speed, which a limit's margin must cover
_POSTURES = 64  # at which the weight's slope is taken
_STEP = 1e-4  # rad or m


def speeds_lost_in_noise(limits: LimitSet, survey: Survey) -> list[str]:
    """A sentence for each limit on speed whose margin is less than its noise."""
    table, noise = limits.table, limits.context.parameters.velocity_noise
    found = {}
    for row in np.flatnonzero(table.kind == SPEED):
        blur = _NOISE_STDS * noise * np.linalg.norm(survey.gradients[:, row], axis=1).max()
        if blur > table.margin[row]:
            name, least = limits.names[table.barrier[row]], survey.distances[0, row]
            least *= blur / table.margin[row]
            found[name] = (
                f"{name} is too low to be told from a velocity_noise of {noise:g}. "
                f"Raise it to {least:.2g} or more, or measure the velocity better."
            )
    return list(found.values())


def slews_behind_the_weight(limits: LimitSet, survey: Survey) -> list[str]:
    """A sentence for each joint whose torque cannot follow its load as the robot moves."""
    context, model = limits.context, limits.context.model
    given = context.parameters.limits
    if not given.effort_rate_max:
        return []
    slew, speeds = map(context.in_model_order, (given.effort_rate_max, given.velocity_max))
    speeds = np.where(np.isfinite(speeds), speeds, model.domain.speed_max)
    postures = survey.postures[:: 1 + len(survey.postures) // _POSTURES]
    slopes = central_differences(model.gravity, postures, np.full(len(slew), _STEP))
    needs = (np.abs(slopes) @ speeds).max(axis=0)
    return [
        f"the effort_rate_max of joint {joint!r} is {has:g}, but at full speed the weight that it "
        f"carries changes by up to {need:.3g} a second. Raise it, or set a lower velocity_max."
        for joint, has, need in zip(model.joint_names, slew, needs, strict=True)
        if need > has
    ]
