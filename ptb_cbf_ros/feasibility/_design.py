"""Whether a filter's limits can be held, and what its user should hear about them."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control import (
    HOLDING_SHARE,
    LARGEST_INERTIA_ERROR,
    ForceSense,
    directional_gains,
    relative_inertia_std,
)
from ptb_cbf_ros.feasibility._sudden_load import heaviest_sudden_load
from ptb_cbf_ros.feasibility._survey import Survey, position_ranges, survey
from ptb_cbf_ros.feasibility._torque_demand import TorqueDemand
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import SPEED, LimitContext, LimitSet
from ptb_cbf_ros.limits.body import BodyLimits
from ptb_cbf_ros.posterior import weight_slopes_at

_NOISE_STDS = 3.0  # of the measured speed, which a limit's margin must cover
_POSTURES = 64  # at which the weight's slope is taken


class ControllerGains(NamedTuple):
    """With which a trajectory controller follows a stop: (n,) each, in the user's order."""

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
    return ControllerGains(HOLDING_SHARE * decay * damping, damping)


class Design:
    """Parameters may be valid, and yet weaken the guarantee. Each caution is a sentence or two."""

    def __init__(self, limits: LimitSet) -> None:
        self._limits, self._model, found = limits, limits.context.model, survey(limits)
        self.survey, self.demand = found, TorqueDemand(limits, found)
        faults = _conflicts(found) + _speeds_lost_in_noise(limits, found)
        faults += _slews_behind_the_weight(limits, found)
        self.is_consistent = not faults  # whether enough torque could hold all the limits together
        body, self.sense = limits.find(BodyLimits), ForceSense(limits.context)
        # Those that no tuning changes.
        self.standing_cautions = self._beyond_the_logs() + self._inertia_unknown()
        self.standing_cautions += self._slew_unknown() + self._contact_unknown()
        self.standing_cautions += (body.cautions if body else []) + faults

    def is_feasible(self, gamma: float, eta_dr: float) -> bool:
        """Whether the limits can be held with this tuning: the verdict of `ptb-cbf design`."""
        return self.is_consistent and self.demand.holds(gamma, eta_dr)

    def cautions(self, gamma: float, eta_dr: float) -> list[str]:
        """All of them, for this tuning."""
        return self.standing_cautions + self._weak_joints(gamma, eta_dr)

    def heaviest_load(self) -> tuple[float, str]:
        """The kg that may come and go with no warning, and the limit that allows no more."""
        return heaviest_sudden_load(self._limits, self.survey)

    def controller_gains(self) -> ControllerGains:
        """For a controller that plays the stop."""
        return controller_gains(self._limits.context, self.survey)

    def _weak_joints(self, gamma: float, eta_dr: float) -> list[str]:
        """One for each joint that lacks the torque for some limit."""
        needs, effort_max = self.demand.needs(gamma, eta_dr), self.demand.effort_max
        tuning, remedy = f" at gamma = {gamma:g}", "Lower gamma or narrow the position limits"
        if not self.demand.depends_on_gamma:
            tuning, remedy = "", "Narrow the position limits to where it can carry the weight"
        return [
            f"joint {joint!r} needs up to {need.max():.3g} to hold "
            f"{self._limits.names[need.argmax()]}{tuning}, which is more than its effort_max of "
            f"{most:g}. {remedy}: `ptb-cbf design` says what would do."
            for joint, need, most in zip(self._model.joint_names, needs.T, effort_max, strict=True)
            if (need > most).any()
        ]

    def _beyond_the_logs(self) -> list[str]:
        domain = self._model.domain
        ranges = position_ranges(self._limits), domain.position_min, domain.position_max
        return [
            f"a limit of joint {joint!r} lies outside the logged range, {low:.3g} to {high:.3g}, "
            "where the bands are not known to hold. Record up to the limits."
            for joint, bounds, low, high in zip(self._model.joint_names, *ranges, strict=True)
            if (np.isfinite(bounds) & ((bounds < low) | (bounds > high))).any()
            and not self._limits.context.trusts_beyond_logs
        ]

    def _slew_unknown(self) -> list[str]:
        parameters = self._limits.context.parameters
        return [
            "limits.effort_rate_max is not set, so the checked stop counts on torques that jump. "
            "If the drive limits how fast they change, as a Franka's does, set it to that."
        ] * (parameters.barrier == "directional" and not parameters.limits.effort_rate_max)

    def _contact_unknown(self) -> list[str]:
        parameters, hidden = self._limits.context.parameters, self.sense.typically_hidden
        of_force = (
            f"friction can hide about {hidden:.2g} N, which is more than limits.force_max, so the "
            "true force may be twice that cap. Raise it, or do not count on it."
        )
        of_impact = (
            "with no body, limits.impact_energy_max binds only the links' origins and the lines "
            "between them. Set `body` to a file from `ptb-cbf body`."
        )
        is_bare = parameters.limits.impact_energy_max < math.inf and not parameters.body
        return [of_force] * (parameters.limits.force_max < hidden) + [of_impact] * is_bare

    def _inertia_unknown(self) -> list[str]:
        if not self._limits.has_directional_rows:
            return []
        beta = self._model.energy_scale.beta(self._limits.context.parameters.eta_ptb)
        error = beta * relative_inertia_std(self._model, each_joint_alone=True)
        return [
            f"the inertia is known only to ±{error:.0%} at worst, and directional limits allow for "
            f"±{LARGEST_INERTIA_ERROR:.0%} at most. Learn a better model: `ptb-cbf learn` "
            "names the joints that are to blame, and says why."
        ] * (error > LARGEST_INERTIA_ERROR)


def _conflicts(found: Survey) -> list[str]:
    if found.excluding:
        return [
            "no state was found within all the limits and the model's bands at once: "
            f"{found.excluding} excludes the most. Widen the limits, or record more so that the "
            "bands narrow."
        ]
    if found.conflict is not None:
        return [
            f"near q = {found.conflict.round(2).tolist()}, total_energy_min asks for "
            "more speed than another limit allows, and will give way. Lower it to below the "
            "potential energy there."
        ]
    return []


def _speeds_lost_in_noise(limits: LimitSet, survey: Survey) -> list[str]:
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


def _slews_behind_the_weight(limits: LimitSet, survey: Survey) -> list[str]:
    """A sentence for each joint whose torque cannot follow its load as the robot moves."""
    context, model = limits.context, limits.context.model
    given = context.parameters.limits
    if not given.effort_rate_max:
        return []
    slew, speeds = map(context.in_model_order, (given.effort_rate_max, given.velocity_max))
    speeds = np.where(np.isfinite(speeds), speeds, model.domain.speed_max)
    postures = survey.postures[:: 1 + len(survey.postures) // _POSTURES]
    needs = (weight_slopes_at(model, postures) @ speeds).max(axis=0)
    return [
        f"the effort_rate_max of joint {joint!r} is {has:g}, but at full speed the weight that it "
        f"carries changes by up to {need:.3g} a second. Raise it, or set a lower velocity_max."
        for joint, has, need in zip(model.joint_names, slew, needs, strict=True)
        if need > has
    ]
