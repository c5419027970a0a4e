"""The seven-joint arms: how well each is learned, and whether it then holds its 20 limits."""

from dataclasses import asdict, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ptb_cbf_ros.bringup import Scenario, by_robot_learner, plan_scenario
from ptb_cbf_ros.experiments._runner import Plan, Report
from ptb_cbf_ros.experiments.bench._coverage import judge_bands
from ptb_cbf_ros.experiments.bench._size import Size
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, rms, table
from ptb_cbf_ros.limits import Shape, workspace_shapes
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import (
    Judge,
    Planner,
    System,
    aim,
    hostile_planners,
    link_jacobian,
    posture_at,
    run_closed_loop,
)

_ARMS, _DELAYS = ("iiwa", "panda"), (2, 1, 0)  # ticks, for each seed in turn
_BEYOND, _FORCE = 0.1, 100.0  # m past a wall at which the hand is aimed, and N that push it
_MOST_ERROR, _LEAST_KEPT, _NEAREST = 0.02, 0.9, 0.05  # of T, of the safe set, and m
_MOST_CHATTER = 0.01  # of the last joint's effort_max, RMS from tick to tick


def arms(size: Size) -> Plan:
    """Each seed has its own log, model, delay and commands."""
    cases = product(_ARMS, range(size.seeds))
    return Plan([partial(_trial, *case, size.hostile) for case in cases], _report)


def wall_planners(system: System, link: str, wall: Shape) -> dict[str, Planner]:
    """The hand is aimed past a plane, or pushed at it by a force with no other control."""
    start = system.truth.link_origin(link, system.home)
    goal = posture_at(system, link, start - (wall.clearance(start) + _BEYOND) * wall.vector)

    def push(time: float, q: Array, v: Array) -> Array:
        return system.truth.gravity(q) - _FORCE * wall.vector @ link_jacobian(system, link, q)

    return {
        f"aimed at {wall.name}": lambda time, q, v: aim(system, q, v, goal),
        f"pushed at {wall.name}": push,
    }


def _trial(name: str, seed: int, duration: float) -> dict[str, Any]:
    scenario, delay = plan_scenario(name), _DELAYS[seed % len(_DELAYS)]
    system, limits = scenario.system, scenario.parameters.limits
    values = {**scenario.values, "actuation_delay": delay / scenario.parameters.rate}
    scenario = replace(scenario, values=values)
    model = by_robot_learner(system, replace(scenario.conditions, seed=seed))
    random = np.random.default_rng([8, seed])
    planners = hostile_planners(random, np.array(limits.effort_max), system.home)
    for wall in workspace_shapes(limits):
        planners |= wall_planners(system, limits.frame, wall)
    runs = {key: _run(scenario, model, x, duration, seed) for key, x in planners.items()}
    bands = asdict(judge_bands(model, system))
    return {"arm": name, "seed": seed, "delay": delay, **bands, "runs": runs}


def _run(
    scenario: Scenario, model: Posterior, planner: Planner, duration: float, seed: int
) -> dict[str, Any]:
    system, parameters = scenario.system, scenario.parameters
    safety, conditions = SafetyFilter(parameters, model), replace(scenario.conditions, seed=seed)
    trace = run_closed_loop(system.body, planner, safety, duration, conditions)
    judge = Judge(system.truth, model.joint_names, parameters.limits, model.reference)
    # Where the command itself jumps, so does the nearest safe torque.
    wrist, most = np.diff(trace.effort[:, -1]), np.array(parameters.limits.effort_max)
    smooth = (np.abs(np.diff(trace.nominal, axis=0)) < 0.05 * most).all(axis=1)
    chatter = float(rms(wrist[smooth]) / most[-1]) if smooth.mean() > 0.5 else None
    return {**asdict(judge.verdict(trace)), "chatter": chatter}


def _gap(runs: dict[str, Any], way: str) -> float:
    """The farthest that the hand stayed from a wall that it was sent at in this way."""
    return float(
        max(
            margin
            for name, run in runs.items()
            for limit, margin in run["worst_margin"].items()
            if name == f"{way} at {limit.partition('/')[2]}"
        )
    )


def _report(trials: list[dict[str, Any]]) -> Report:
    rows, passed = [], True
    for trial in trials:
        runs = trial["runs"]
        broken = sum(run["violations"] > 0 for run in runs.values())
        chatter = max(run["chatter"] for run in runs.values() if run["chatter"] is not None)
        held = all(trial[band] for band in ("kinetic", "potential", "drift"))
        rows.append(
            (
                *(trial["arm"], str(trial["delay"]), f"{trial['error']:.3%}", str(held)),
                *(f"{trial['kept']:.1%}", f"{broken} of {len(runs)}"),
                *(f"{_gap(runs, 'aimed'):.3f}", f"{_gap(runs, 'pushed'):.3f}", f"{chatter:.2%}"),
            )
        )
        passed &= held and trial["error"] <= _MOST_ERROR and trial["kept"] >= _LEAST_KEPT
        gap = max(_gap(runs, "aimed"), _gap(runs, "pushed"))
        passed &= not broken and gap <= _NEAREST and chatter <= _MOST_CHATTER
    head = "arm", "delay", "error in T", "bands hold", "kept", "broken"
    lines = table([(*head, "m, aimed", "m, pushed", "wrist chatter"), *rows]).splitlines()
    return Report({"arms": trials}, {}, lines, passed)
