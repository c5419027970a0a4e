"""One run of an arm behind the realistic drive, and the filter that a user would set up for it."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from ptb_cbf_ros.bringup import by_robot_learner
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, Status
from ptb_cbf_ros.parameters import default_of, parse_parameters
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import (
    REALISTIC,
    Conditions,
    Filter,
    Judge,
    Planner,
    Rig,
    System,
    Trace,
    find_system,
    run_closed_loop,
)
from ptb_cbf_ros.starter import plan_starter

Guard = Callable[[Mapping[str, Any]], Filter]  # from the `limits.*` values to a fresh filter
OwnGuard = Callable[[Mapping[str, Any]], SafetyFilter]  # one that is no rival's

_KINDS = {
    "position_min": "position",
    "position_max": "position",
    "velocity_max": "speed",
    "speed_max": "speed",
    "speed_envelope": "speed",
    "kinetic_energy_max": "energy",
    "effort_rate_max": "slew",
}
KINDS = ("position", "workspace", "speed", "energy", "slew")


@dataclass(frozen=True)
class Outcome:
    """What the judge found, and what the filter said."""

    name: str
    seed: int
    broken: dict[str, float]  # the limits that were broken, each with its worst margin
    speed_share: float  # the highest joint speed, as a share of its limit
    statuses: dict[str, float]  # each one's share of the ticks
    # The least of each kind but slew: in rad, in m, or as a share of the speed or the energy.
    clearances: dict[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        broken = ", ".join(f"{name} by {-margin:.3g}" for name, margin in self.broken.items())
        said = ", ".join(self.alarms) or "nothing"
        return f"{self.name}: broke {broken or 'no limit'}, and reported {said}"

    def but_for_slew(self) -> "Outcome":
        """For a run in which the filter did not make every torque."""
        return replace(self, broken={k: x for k, x in self.broken.items() if _kind(k) != "slew"})

    @property
    def kinds_broken(self) -> list[str]:
        """Of `KINDS`."""
        return sorted(set(map(_kind, self.broken)))

    @property
    def depth(self) -> float:
        """How far the tip went through a plane, in m."""
        return max((-x for name, x in self.broken.items() if _kind(name) == "workspace"), default=0)

    @property
    def alarms(self) -> list[str]:
        """The statuses that say more than whether the command was changed."""
        return sorted(self.statuses.keys() - {Status.PASSED.name, Status.FILTERED.name})


def _kind(limit: str) -> str:
    return _KINDS.get(limit.rpartition("/")[2], "workspace")


@dataclass(frozen=True, eq=False)
class Episode:
    """It starts at rest, and can be run any number of times with the same noise."""

    name: str
    system: System
    make_planner: Callable[[], Planner]
    start: Array
    duration: float  # s
    workspace: Mapping[str, Any] = field(default_factory=dict)  # `limits.*` on the tip
    seed: int = 0
    planner_measures: bool = False
    events: Mapping[int, Callable[[Rig], None]] = field(default_factory=dict)  # by tick
    conditions: Conditions = REALISTIC  # but for their seed
    kinetic_energy_max: float = np.inf  # J

    @property
    def limits(self) -> dict[str, Any]:
        """The maker's, the drive's slew, any cap on energy, and those of the workspace."""
        rated = self.system.rated
        return {
            "limits.effort_max": rated.effort_max,
            "limits.position_min": rated.position_min,
            "limits.position_max": rated.position_max,
            "limits.velocity_max": rated.velocity_max,
            "limits.effort_rate_max": (self.conditions.slew_clip,) * len(self.start),
            "limits.kinetic_energy_max": self.kinetic_energy_max,
            **({"limits.frame": rated.tip, **self.workspace} if self.workspace else {}),
        }

    @property
    def judge(self) -> Judge:
        """Of those limits."""
        system, limits = self.system, parse_parameters(self.limits).limits
        return Judge(system.truth, system.body.joint_names, limits, system.home)

    def run(self, guard: Guard | None) -> Trace:
        """Through the guard's filter, or with none."""

        def event(rig: Rig) -> None:
            if happening := self.events.get(round(rig.time * self.conditions.rate)):
                happening(rig)

        return run_closed_loop(
            self.system.body,
            self.make_planner(),
            guard(self.limits) if guard else None,
            self.duration,
            replace(self.conditions, seed=self.seed),
            (self.start, np.zeros_like(self.start)),
            self.system.truth.gravity(self.start),
            event if self.events else None,
            self.planner_measures,
        )

    def outcome(self, trace: Trace) -> Outcome:
        """Judge a run."""
        margins = self.judge.verdict(trace).worst_margin
        counts = Counter(trace.statuses.tolist())
        return Outcome(
            self.name,
            self.seed,
            broken={name: margin for name, margin in margins.items() if not margin >= 0},
            speed_share=float((np.abs(trace.velocity) / self.system.rated.velocity_max).max()),
            statuses={name: count / len(trace.statuses) for name, count in counts.most_common()},
            clearances=self._least_of_each_kind(margins),
        )

    def _least_of_each_kind(self, margins: Mapping[str, float]) -> dict[str, float]:
        rated, joints = self.system.rated, self.system.body.joint_names
        sizes = {
            **{f"{x}/velocity_max": top for x, top in zip(joints, rated.velocity_max, strict=True)},
            f"{rated.tip}/speed_max": self.workspace.get("limits.frame_speed_max", np.inf),
            "kinetic_energy_max": self.kinetic_energy_max,
        }
        least: dict[str, float] = {}
        for name, margin in margins.items():
            if (kind := _kind(name)) != "slew":
                least[kind] = min(least.get(kind, np.inf), margin / sizes.get(name, 1.0))
        return least

    def tip(self, trace: Trace) -> Array:
        """Where it truly was after each step, (steps, 3)."""
        return self.system.truth.link_origin(self.system.rated.tip, trace.position)


@cache
def learned(name: str, seed: int = 0) -> Posterior:
    """A model of that system, from a minute's log of the commanded torque."""
    return by_robot_learner(find_system(name), replace(REALISTIC, seed=seed))


def guard(model: Posterior, conditions: Conditions = REALISTIC, **changes: Any) -> OwnGuard:
    """Filters with what `ptb-cbf init` writes, the task's limits, the true lag and any changes."""
    starter = {k: x for k, x in plan_starter(model).values.items() if not k.startswith("limits.")}
    drive = {"rate": conditions.rate, "actuation_delay": conditions.whole_lag}
    values = {**starter, **drive, **changes}
    return lambda limits: SafetyFilter(parse_parameters({**values, **limits}), model)


def reusing(filters: OwnGuard) -> OwnGuard:
    """The same, but for limits that it has met it resets that filter, which saves making one."""
    made: dict[str, SafetyFilter] = {}

    def reused(limits: Mapping[str, Any]) -> SafetyFilter:
        if (key := repr(limits)) not in made:
            made[key] = filters(limits)
        made[key].reset()
        return made[key]

    return reused


def barrier_guard(system: System, model: Posterior, barrier: str, **changes: Any) -> OwnGuard:
    """The energy barrier gets the demo's `gamma`, since `init`'s is meant to be raised."""
    if barrier == "energy":
        changes.setdefault("gamma", system.parameters.get("gamma", default_of("gamma")))
    return guard(model, barrier=barrier, **changes)
