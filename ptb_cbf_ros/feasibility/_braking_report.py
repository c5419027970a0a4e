"""What `ptb-cbf design` says of the directional barrier: its gains, and how hard it will brake."""

import numpy as np

from ptb_cbf_ros.feasibility._gains import (
    authority,
    dependable_slew,
    directional_gains,
    spare_torque,
)
from ptb_cbf_ros.feasibility._survey import Survey
from ptb_cbf_ros.foundation import table
from ptb_cbf_ros.limits import POSTURE, SPEED, LimitSet

_POSTURES = 48


def describe_braking(limits: LimitSet, survey: Survey) -> list[str]:
    """Some lines, with a row for each limit that the barrier holds."""
    context, gains = limits.context, directional_gains(limits.context.parameters)
    effort_max = context.in_model_order(context.parameters.limits.effort_max)
    kinds = (POSTURE, SPEED) if context.parameters.barrier == "directional" else (SPEED,)
    slew, rows = dependable_slew(context), np.flatnonzero(np.isin(limits.table.kind, kinds))
    found: dict[str, list[tuple[float, float]]] = {}
    for sample in range(0, len(survey.postures), 1 + len(survey.postures) // _POSTURES):
        mass, gravity = survey.dynamics.mass[sample], survey.dynamics.gravity[sample]
        spare = np.array(list(map(spare_torque, effort_max, gravity)))
        for row in rows:
            gradient, distance = survey.gradients[sample, row], survey.distances[sample, row]
            if np.isfinite(distance) and gradient.any():
                figures = authority(mass, gradient, distance, spare, slew, gains.approach)
                found.setdefault(limits.names[limits.table.barrier[row]], []).append(figures)
    cells = [(name, *map("{:.3g}".format, np.median(x, axis=0))) for name, x in found.items()]
    return [
        f"For this delay, the directional gains are k = {gains.approach:.3g} /s and "
        f"α = {gains.decay:.3g} /s, and the load observer's is {gains.observer:.3g} rad/s.",
        "What each limit can typically count on from these torques and this slew, in rad or m:",
        table([("limit", "braking, /s²", "jerk, /s³"), *cells]),
    ]
