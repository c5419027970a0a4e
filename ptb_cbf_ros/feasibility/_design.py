"""Whether a filter's limits can be held, and what its user should hear about them."""

import numpy as np

from ptb_cbf_ros.feasibility._survey import position_ranges, survey
from ptb_cbf_ros.feasibility._torque_demand import TorqueDemand
from ptb_cbf_ros.limits import LimitSet
from ptb_cbf_ros.limits.body import BodyLimits


class Design:
    """Parameters may be valid, and yet weaken the guarantee. Each caution is a sentence or two."""

    def __init__(self, limits: LimitSet) -> None:
        self._limits, self._model, found = limits, limits.setting.model, survey(limits)
        self.survey, self.demand = found, TorqueDemand(limits, found)
        self.is_consistent = found.has_safe_states and found.conflict is None
        self.standing_cautions = self._beyond_the_logs()  # those that no tuning changes
        if body := limits.find(BodyLimits):
            self.standing_cautions += body.cautions
        if not found.has_safe_states:
            self.standing_cautions.append(
                "no state was found within all the limits and the model's bands at once. Widen the "
                "limits, or record more so that the bands narrow."
            )
        elif found.conflict is not None:
            self.standing_cautions.append(
                f"near q = {found.conflict.round(2).tolist()}, total_energy_min asks for "
                "more speed than another limit allows, and will give way. Lower it to below the "
                "potential energy there."
            )

    def is_feasible(self, gamma: float, eta_dr: float) -> bool:
        """Whether the limits can be held with this tuning: the verdict of `ptb-cbf design`."""
        return self.is_consistent and self.demand.holds(gamma, eta_dr)

    def cautions(self, gamma: float, eta_dr: float) -> list[str]:
        """All of them, for this tuning."""
        found = list(self.standing_cautions)
        needs, effort_max = self.demand.needs(gamma, eta_dr), self.demand.effort_max
        for joint in np.flatnonzero((needs > effort_max).any(axis=0)):
            worst = int(needs[:, joint].argmax())
            found.append(
                f"joint {self._model.joint_names[joint]!r} needs up to {needs[worst, joint]:.3g} "
                f"to hold {self._limits.names[worst]} at gamma = {gamma:g}, which is more than its "
                f"effort_max of {effort_max[joint]:g}. Lower gamma or narrow the position limits: "
                "`ptb-cbf design` says what would do."
            )
        return found

    def _beyond_the_logs(self) -> list[str]:
        domain = self._model.domain
        ranges = position_ranges(self._limits), domain.position_min, domain.position_max
        return [
            f"a limit of joint {joint!r} lies outside the logged range, {low:.3g} to {high:.3g}, "
            "where the bands are not known to hold. Record up to the limits."
            for joint, bounds, low, high in zip(self._model.joint_names, *ranges, strict=True)
            if (np.isfinite(bounds) & ((bounds < low) | (bounds > high))).any()
        ]
