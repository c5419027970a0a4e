"""The gains with which a trajectory controller follows a stop, and holds the arm at its end."""

from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.feasibility._gains import directional_gains
from ptb_cbf_ros.feasibility._survey import Survey
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import LimitContext


class ControllerGains(NamedTuple):
    """(n,) each, in the user's order of joints."""

    stiffness: Array  # Nm/rad
    damping: Array  # Nm s/rad


def controller_gains(context: LimitContext, survey: Survey) -> ControllerGains:
    """Each joint's damping D goes with the least inertia that it meets, 1/(M⁻¹)ⱼⱼ.

    The joints are coupled, so the quickest motion dies away at the largest eigenvalue of M⁻¹D.
    At every posture that is at most the stop's own rate α, which the delay is known to allow. The
    stiffness αD/4 damps that motion critically.
    """
    inverse_mass, decay = survey.dynamics.inverse_mass, directional_gains(context.parameters).decay
    inertias = 1 / np.einsum("sjj->sj", inverse_mass).max(axis=0)
    scaled = inverse_mass * np.sqrt(np.outer(inertias, inertias))
    damping = (decay / np.linalg.eigvalsh(scaled).max() * inertias)[list(context.places)]
    return ControllerGains(decay / 4 * damping, damping)
