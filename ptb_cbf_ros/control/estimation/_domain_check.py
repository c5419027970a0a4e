"""Noticing that the robot has gone where the logs say too little."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.control._tuning import Drive, Tuning
from ptb_cbf_ros.control._uncertainty import drift_covariance_at
from ptb_cbf_ros.control.estimation._estimator import Measurement
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import LimitContext
from ptb_cbf_ros.numerics import Record, jit, records, std
from ptb_cbf_ros.posterior import Energies

INSIDE = -1  # in place of a joint's index
_WILD = 3.0  # logged top speeds, beyond which a measurement is not to be believed
_STATES = 64  # over which the widest band within the logged range is sought
# A band is too wide once it is so many times the widest within the logs, and also this share of
# the kinetic energy, or of a joint's effort_max.
_WIDER, _INERTIA_SHARE, _TORQUE_SHARE = 3.0, 0.5, 0.1


class LoggedRange(Record):
    """Of one joint."""

    position_min: float
    position_max: float
    speed_max: float
    widest_std: float  # of its gravity and friction, up to which the model is trusted beyond that


def logged_ranges(context: LimitContext, drive: Drive, tuning: Tuning) -> Sequence[LoggedRange]:
    """Unless the model is trusted beyond them, no band is narrow enough there."""
    model = context.model
    domain, widest = model.domain, np.full(len(model.joint_names), -np.inf)
    if context.trusts_beyond_logs:
        unit = np.eye(len(widest))
        within = [x.drift_std(unit, unit) for x in map(model.dynamics, *domain.sample(_STATES))]
        noticeable = _TORQUE_SHARE * drive.effort_max / tuning.drift_beta
        widest = np.maximum(_WIDER * np.max(within, axis=0), noticeable)
    return records(LoggedRange, len(widest), **vars(domain), widest_std=widest)


@jit
def check_domain(
    ranges: Sequence[LoggedRange],
    measured: Measurement,
    drift_covariance: Array,
    energies: Energies,
    tuning: Tuning,
) -> tuple[int, bool]:
    """A joint that has strayed, if any, and whether the balances should leave this tick out."""
    widest_share = max(_WIDER * tuning.inertia_error, _INERTIA_SHARE)
    trusted = tuning.energy_beta * energies.kinetic_std <= widest_share * energies.kinetic
    for j in range(len(ranges)):
        trusted &= std(drift_covariance_at(drift_covariance, j, j)) <= ranges[j].widest_std
    strayed, unreliable = INSIDE, False
    for j in range(0 if trusted else len(ranges)):
        within = ranges[j].position_min <= measured.position[j] <= ranges[j].position_max
        speed = abs(measured.velocity[j]) / ranges[j].speed_max
        if not within or speed > 1:
            strayed = j
        unreliable |= not within or speed > _WILD
    return strayed, unreliable
