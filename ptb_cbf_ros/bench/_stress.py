"""Random arms, each learned from its own log, under random limits and hostile commands."""

import tempfile
from collections import Counter
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, PtbCbfError, fill_box
from ptb_cbf_ros.learning import learn_robot
from ptb_cbf_ros.parameters import SPECS, parse_parameters
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import (
    Conditions,
    Judge,
    System,
    hostile_planners,
    log_uniform,
    random_arm,
    random_sensors,
    record,
    run_closed_loop,
)
from ptb_cbf_ros.trials import JobPlan, Report

_JOINTS = (2, 2, 1, 2, 2, 3, 2, 2, 1, 2)  # of the arms, in turn
_LOG, _EPISODE = 30.0, 4.0  # s
_MOST_DELAY = 3  # ticks
_MOST_DRAWS = 100  # for each feasible episode that is wanted
_SEED = 5


@dataclass(frozen=True)
class StressRun:
    """One run that `design` calls feasible."""

    arm: int
    command: str
    parameters: dict[str, Any]
    violations: int
    worst_margin: dict[str, float]
    statuses: dict[str, int]
    refused_before: int  # draws that `design` refused, or that had no safe start


def stress(size: Size) -> JobPlan:
    """No episode may break a limit."""

    def report(arms: list[list[StressRun]]) -> Report:
        episodes = [episode for arm in arms for episode in arm]
        broken = [episode for episode in episodes if episode.violations]
        seen = Counter(status for episode in episodes for status in episode.statuses)
        results = {
            "arms": sum(map(bool, arms)),
            "episodes": len(episodes),
            "refused_draws": sum(episode.refused_before for episode in episodes),
            "episodes_with_status": seen,
            "violated": [asdict(episode) for episode in broken],
        }
        lines = [
            f"{len(broken)} of {len(episodes)} feasible episodes, on {results['arms']} arms, broke "
            f"a limit. {results['refused_draws']} other draws were refused.",
            "Episodes with each status: " + ", ".join(f"{k} {x}" for k, x in seen.most_common()),
        ]
        complete = len(episodes) == size.arms * size.episodes
        return Report({"stress": results}, {}, lines, complete and not broken)

    return JobPlan(
        [partial(stress_arm, index, size.episodes) for index in range(size.arms)], report
    )


def stress_arm(index: int, count: int) -> list[StressRun]:
    """Draw an arm and learn it, and run this many episodes. None if its log is refused."""
    random = np.random.default_rng([_SEED, index])
    with tempfile.TemporaryDirectory() as folder:
        arm = random_arm(random, _JOINTS[index % len(_JOINTS)], Path(folder))
        sensors = random_sensors(random, arm)
        try:
            model = learn_robot([record(arm, _LOG, sensors)])
        except PtbCbfError:
            return []
        episodes = (_episode(index, number, arm, sensors, model) for number in range(count))
        return [episode for episode in episodes if episode is not None]


def _episode(
    index: int, number: int, arm: System, sensors: Conditions, model: Posterior
) -> StressRun | None:
    for draw in range(_MOST_DRAWS):
        random = np.random.default_rng([_SEED, index, number, draw])
        values, start = _draw_limits(random, arm, sensors, model)
        try:
            parameters = parse_parameters(values)
            safety = SafetyFilter(parameters, model)
        except PtbCbfError:
            continue
        if safety.is_feasible() and (safety.step_without_command(*start).barriers > 0).all():
            break
    else:
        return None
    safety.reset()
    limits = parameters.limits
    middle = np.add(limits.position_min, limits.position_max) / 2
    planners = hostile_planners(random, np.array(limits.effort_max), middle)
    command = str(random.choice(list(planners)))
    seed = int(random.integers(2**31))
    conditions = replace(sensors, actuation_delay=parameters.actuation_delay, seed=seed)
    trace = run_closed_loop(
        arm.body,
        planners[command],
        safety,
        _EPISODE,
        conditions,
        start,
        arm.truth.gravity(start[0]),
    )
    verdict = Judge(arm.truth, model.joint_names, limits, model.reference).verdict(trace)
    statuses = Counter(trace.statuses.tolist())
    return StressRun(
        index, command, values, verdict.violations, verdict.worst_margin, statuses, draw
    )


def _draw_limits(
    random: Generator, arm: System, sensors: Conditions, model: Posterior
) -> tuple[dict[str, Any], tuple[Array, Array]]:
    """Parameters that suit the arm's size, with limits inside the logged range, and a start."""
    domain, truth, n = model.domain, arm.truth, len(model.joint_names)
    span = domain.position_max - domain.position_min
    low = domain.position_min + span * random.uniform(0.02, 0.4, n)
    high = domain.position_max - span * random.uniform(0.02, 0.4, n)
    q, v = low + (high - low) * random.uniform(0.25, 0.75, n), np.zeros(n)
    postures = fill_box(low, high, 64)
    brisk = arm.pace**2 * truth.mass_matrix(postures).diagonal(0, 1, 2).max(axis=0)
    typical = np.abs(truth.gravity(postures)).max(axis=0) + brisk
    energy = float(np.median(truth.kinetic_energy(*domain.sample(64))))
    height = float(truth.potential_energy(q) - truth.potential_energy(model.reference))
    values = {
        "rate": sensors.rate,
        "actuation_delay": int(random.integers(_MOST_DELAY + 1)) / sensors.rate,
        "velocity_noise": sensors.velocity_noise,
        "gamma": min(float(typical.min()) * log_uniform(random, 0.1, 3), SPECS["gamma"].high),
        "alpha": log_uniform(random, 2, 30),
        "limits.effort_max": (typical * random.uniform(1, 4, n)).tolist(),
        "limits.position_min": low.tolist(),
        "limits.position_max": high.tolist(),
    }
    for name, chance, base in (
        ("kinetic", 0.7, 0),
        ("potential", 0.2, height),
        ("total", 0.2, height),
    ):
        if random.random() < chance:
            values[f"limits.{name}_energy_max"] = base + energy * log_uniform(random, 0.03, 1)
    if random.random() < 0.3:
        depth = truth.potential_energy(q) - truth.potential_energy(postures).min()
        values["limits.total_energy_min"] = height - float(depth) * random.uniform(0.3, 1.2)
    return values, (q, v)
