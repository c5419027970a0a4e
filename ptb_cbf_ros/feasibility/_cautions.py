"""Parameters that are valid, and yet weaken the guarantee."""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.feasibility._torque_demand import TorqueDemand
from ptb_cbf_ros.limits import Barrier
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Posterior


class Cautions:
    """What the user should hear about their limits, a sentence or two each."""

    def __init__(
        self, model: Posterior, barriers: Sequence[Barrier], parameters: Parameters
    ) -> None:
        self.demand = TorqueDemand(model, barriers, parameters)
        self._joints, self._barriers = model.joint_names, barriers
        logged = zip(model.domain.position_min, model.domain.position_max, strict=True)
        self.standing = [
            f"a limit of joint {joint!r} lies outside the logged range, {low:.3g} to {high:.3g}, "
            "where the bands are not known to hold. Record up to the limits."
            for joint, bounds, (low, high) in zip(
                self._joints, self.demand.ranges, logged, strict=True
            )
            if (np.isfinite(bounds) & ((bounds < low) | (bounds > high))).any()
        ]
        if not self.demand.has_safe_states:
            self.standing.append(
                "no state was found within all the limits and the model's bands at once. Widen the "
                "limits, or record more so that the bands narrow."
            )
        elif self.demand.conflict is not None:
            self.standing.append(
                f"near q = {self.demand.conflict.round(2).tolist()}, total_energy_min asks for "
                "more speed than another limit allows, and will give way. Lower it to below the "
                "potential energy there."
            )

    def feasible(self, gamma: float, eta_dr: float) -> bool:
        """Whether the limits can be held with this tuning: the verdict of `design`."""
        return self.demand.is_consistent and self.demand.holds(gamma, eta_dr)

    def at(self, gamma: float, eta_dr: float) -> list[str]:
        """All of them, for this tuning."""
        found = list(self.standing)
        needs, effort_max = self.demand.needs(gamma, eta_dr), self.demand.effort_max
        for joint in np.flatnonzero((needs > effort_max).any(axis=0)):
            worst = int(needs[:, joint].argmax())
            found.append(
                f"joint {self._joints[joint]!r} needs up to {needs[worst, joint]:.3g} to hold "
                f"{self._barriers[worst].name} at gamma = {gamma:g}, which is more than its "
                f"effort_max of {effort_max[joint]:g}. Lower gamma or narrow the position limits: "
                "`ptb-cbf design` says what would do."
            )
        return found
