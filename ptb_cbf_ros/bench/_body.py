"""Whether the whole body stays clear, and what that costs safe work, on three makers' arms."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bringup import by_robot_learner
from ptb_cbf_ros.foundation import table
from ptb_cbf_ros.simulation import REALISTIC
from ptb_cbf_ros.trials import JobPlan, Report, hostile
from ptb_cbf_ros.trials.body import (
    PLANS,
    BodyTrial,
    Cell,
    arms,
    clear_plan,
    equipped,
    hostile_scene,
    thrown_ball,
)

_CLOSE = 0.04  # m. A run that came this near to something had need of the filter.
_FAULTS = ("contact with an obstacle", "contact with itself", "other limit broken")
_MOST = {  # each figure's target
    "stick out (mm)": 25.0,
    "made in (s)": 30.0,
    "postures outside": 0,
    **{f"{runs}: {fault}": 0 for runs in ("scenes", "balls") for fault in _FAULTS},
    **{f"{plan}: {cost}": 2.0 for plan in PLANS for cost in ("changed (%)", "off path (mm)")},
}


def body(size: Size) -> JobPlan:
    """Each arm has a model from a log, and a body from its URDF with no SRDF."""
    names = list(arms())
    jobs = [partial(_measure, size, name, math.ceil(size.scenes / len(names))) for name in names]
    return JobPlan(jobs, lambda answers: _report(dict(zip(names, answers, strict=True))))


def _measure(size: Size, name: str, count: int) -> dict[str, Any]:
    arm = arms()[name]
    model = by_robot_learner(arm.system, replace(REALISTIC, seed=size.seed))
    with equipped(arm, model) as (cell, made, seconds):
        trials = {
            "scenes": [hostile_scene(cell, seed) for seed in size.seeds(count)],
            "balls": [thrown_ball(cell, seed) for seed in size.seeds(max(count // 8, 2))],
        }
        plans = [clear_plan(cell, x)[0] for x in size.seeds(len(PLANS) * max(count // 80, 1))]
        figures = {
            "spheres": sum(map(len, made.description.spheres.values())),
            "stick out (mm)": round(1e3 * max(made.stick_outs.values()), 1),
            "made in (s)": round(seconds, 1),
            "postures outside": _outside(cell),
        }
    for kind, each in trials.items():
        figures |= {f"{kind}{label}": value for label, value in _summary(each).items()}
    for kind in PLANS:
        alike = [plan for plan in plans if plan.outcome.name == kind]
        figures[f"{kind}: changed (%)"] = round(100 * max(plan.changed for plan in alike), 2)
        figures[f"{kind}: off path (mm)"] = round(1e3 * max(plan.off_path for plan in alike), 2)
    failures = [repr(x) for each in trials.values() for x in each if x.touched or x.outcome.broken]
    return {"figures": figures, "failures": failures}


def _summary(trials: list[BodyTrial]) -> dict[str, float]:
    nearest = np.array([(trial.obstacles.distance, trial.itself.distance) for trial in trials])
    return {
        "": len(trials),
        ": within 40 mm of an obstacle": int((nearest[:, 0] < _CLOSE).sum()),
        ": contact with an obstacle": int((nearest[:, 0] <= 0).sum()),
        ": contact with itself": int((nearest[:, 1] <= 0).sum()),
        ": other limit broken": sum(bool(trial.outcome.broken) for trial in trials),
        ": nearest to an obstacle (mm)": round(1e3 * float(nearest[:, 0].min()), 1),
        ": nearest to itself (mm)": round(1e3 * float(nearest[:, 1].min()), 1),
    }


def _outside(cell: Cell) -> int:
    """How many of the maker's postures `self_collision` forbids."""
    system, count = cell.arm.system, 0
    safety = cell.filter(hostile(system, 0).limits)
    for posture in map(np.array, cell.arm.postures.values()):
        safety.reset()
        barriers = safety.step_without_command(posture, np.zeros_like(posture)).barriers
        count += bool(barriers[safety.barrier_names.index("body/self_collision")] < 0)
    return count


def _report(results: dict[str, dict[str, Any]]) -> Report:
    figures = [each["figures"] for each in results.values()]
    rows = [
        (
            label,
            *(f"{each[label]:g}" for each in figures),
            f"{_MOST[label]:g}" if label in _MOST else "",
        )
        for label in figures[0]
    ]
    lines = table([("", *results, "at most"), *rows]).splitlines()
    if "ur5" not in results:
        lines.append("For the UR5 too, run `pip install '.[bench]'`.")
    passed = all(each[label] <= most for each in figures for label, most in _MOST.items())
    return Report({"body": results}, {}, lines, passed)
