"""How soon a load is noticed, and how often one is reported that is not there."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bringup import plan_scenario
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, Status
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import (
    Conditions,
    Planner,
    Rig,
    reckless_planner,
    run_closed_loop,
    track,
)
from ptb_cbf_ros.trials import JobPlan, Report

_SCENARIO = plan_scenario("two_link")
_FACTORS = (1.2, 0.8)  # of the last link's mass
_PATIENCE, _TARGET = 3.0, 1.0  # s after the change
_MOVING = 0.1  # rad/s, of the fastest joint
_SEED = 6


def _swing(amplitude: float) -> Planner:
    frequencies = np.array([1.3, 2.1])

    def planner(time: float, q: Array, v: Array) -> Array:
        goal, speed = np.sin(frequencies * time), frequencies * np.cos(frequencies * time)
        return track(_SCENARIO.system, q, v, amplitude * goal, amplitude * speed)

    return planner


_PLANNERS = {
    "gentle": _swing(0.2),
    "brisk": _swing(0.5),
    "reckless": reckless_planner(_SCENARIO.system),
}


def mismatch(size: Size) -> JobPlan:
    """The demo's arm and limits, under each planner."""

    def report(answers: list[Any]) -> Report:
        rows, lines = [], []
        for index, name in enumerate(_PLANNERS):
            alarms, *delays = answers[index * (size.loads + 1) :][: size.loads + 1]
            noticed = [delay for delay in delays if delay is not None]
            in_time = sum(delay <= _TARGET for delay in noticed)
            rows.append({"planner": name, "false_alarms": alarms, "delays": delays})
            rows[-1]["met"] = not alarms and in_time == len(delays)
            lines.append(
                f"{name}: {in_time} of {len(delays)} changes noticed within {_TARGET:g} s of "
                f"motion, {len(noticed)} in all, the slowest in {max(noticed, default=0):.2f} s; "
                f"{alarms} false alarms in {size.calm:g} s."
            )
        return Report({"mismatch": rows}, {}, lines, all(row["met"] for row in rows))

    jobs: list[Callable[[], Any]] = []
    for name in _PLANNERS:
        jobs.append(partial(_false_alarms, name, size.calm))
        jobs += [partial(_delay, name, trial) for trial in range(size.loads)]
    return JobPlan(jobs, report)


def _false_alarms(planner: str, duration: float) -> int:
    alarms = _run(planner, duration, _SEED, None)[0]
    return int(np.sum(np.diff(alarms.astype(int), prepend=0) > 0))


def _delay(planner: str, trial: int) -> float | None:
    """The seconds of motion from a change at a random time until it is reported."""
    rate = _SCENARIO.conditions.rate
    start = round(np.random.default_rng([_SEED, trial]).uniform(1, 11) * rate)

    def load(rig: Rig) -> None:
        if round(rig.time * rate) == start:
            rig.scale_last_link(_FACTORS[trial % len(_FACTORS)])

    alarms, moving = _run(planner, start / rate + _PATIENCE, trial, load)
    if not alarms[start:].any():
        return None
    return float(moving[start:][: alarms[start:].argmax()].sum() / rate)


def _run(
    planner: str, duration: float, seed: int, event: Callable[[Rig], None] | None
) -> tuple[Array, Array]:
    """For each tick, whether a mismatch was reported, and whether the arm moved."""
    safety, body = SafetyFilter(_SCENARIO.parameters, _model()), _SCENARIO.system.body
    conditions = Conditions(seed=seed)
    trace = run_closed_loop(body, _PLANNERS[planner], safety, duration, conditions, event=event)
    speeds = np.abs(trace.velocity).reshape(len(trace.statuses), -1).max(axis=1)
    return trace.statuses == Status.MODEL_MISMATCH.name, speeds > _MOVING


@cache
def _model() -> Posterior:
    return _SCENARIO.learn()
