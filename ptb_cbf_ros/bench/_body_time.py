"""The time of a step with the whole body, among more and more obstacles."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bench._timing import microseconds, time_steps
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, FilterResult, table
from ptb_cbf_ros.limits.body import Box, Obstacle, Sphere
from ptb_cbf_ros.simulation import HELD, REALISTIC, Held, reckless_planner, run_closed_loop
from ptb_cbf_ros.trials import JobPlan, Report, hostile
from ptb_cbf_ros.trials.body import Cell, arms, equipped
from ptb_cbf_ros.trials.touch import FORCE_MAX, IMPACT_ENERGY_MAX

BALL_COUNTS = (20, 200)
_MOST_GROWTH = 3.0
_TOUCH, _MOST_FOR_TOUCH = f"{BALL_COUNTS[0]} obstacles, with touch", 1.3
_BOX, _BOX_MASS = Box((0.0, 0.0, 0.05), (0.06, 0.06, 0.1)), 0.5  # kg


def body_step(size: Size) -> JobPlan:
    """A Panda under reckless commands, with self-collision, among balls within its reach."""
    return JobPlan([partial(_measure, size.replay)], lambda answers: _report(answers[0]))


class AmongObstacles:
    """A filter that keeps its inputs, and gets the obstacles anew as a part of each step."""

    def __init__(self, safety: SafetyFilter, obstacles: Mapping[str, Obstacle]) -> None:
        self._safety, self._obstacles = safety, obstacles
        self.inputs: list[tuple[Array, Array, Array]] = []

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        """The filter's."""
        self.inputs.append((q, v, nominal))
        self._safety.set_obstacles(self._obstacles)
        return self._safety.step(q, v, nominal)


def balls_around(cell: Cell, count: int) -> dict[str, Obstacle]:
    """Anywhere around the arm that leaves it 5 cm at its home."""
    random, balls = np.random.default_rng(16), dict[str, Obstacle]()
    while len(balls) < count:
        ball = Sphere(
            random.uniform((-0.7, -0.7, 0.0), (0.7, 0.7, 1.1)), random.uniform(0.02, 0.06)
        )
        cell.scene.furnish({"ball": ball})
        if cell.scene.clearance(cell.arm.system.home) > 0.05:
            balls[f"ball_{len(balls)}"] = ball
    return balls


def _touching(cell: Cell, limits: Mapping[str, Any], held: Held) -> SafetyFilter:
    """With both caps, and a box that is yet to be weighed and may touch the first ball."""
    caps = {"force_max": FORCE_MAX, "impact_energy_max": IMPACT_ENERGY_MAX, "impact_mass": 0.6}
    safety = cell.filter({**limits, **{f"limits.{name}": x for name, x in caps.items()}})
    safety.attach(HELD, held.link, held.shape)
    safety.set_obstacles(balls_around(cell, 1))
    safety.allow_touch(HELD, "ball_0")
    return safety


def _measure(duration: float) -> dict[str, Any]:
    steps: dict[str, tuple[Callable[..., Any], Array]] = {}
    changed = {}
    with equipped(arms()["panda"]) as (cell, _, _):
        system = cell.arm.system
        limits = hostile(system, 0).limits
        cases = {f"{x} obstacles": (x, partial(cell.filter, limits), system) for x in BALL_COUNTS}
        held = Held(system.rated.tip, _BOX, _BOX_MASS)
        cases[_TOUCH] = BALL_COUNTS[0], partial(_touching, cell, limits, held), system.holding(held)
        for name, (count, make_filter, arm) in cases.items():
            balls = balls_around(cell, count)
            first, again = (AmongObstacles(make_filter(), balls) for _ in range(2))
            trace = run_closed_loop(arm.body, reckless_planner(arm), first, duration, REALISTIC)
            steps[name] = again.step, np.array(first.inputs)
            changed[name] = float((trace.effort != trace.nominal).any(axis=1).mean())
    times = {name: microseconds(each) for name, each in time_steps(steps).items()}
    return {"times": times, "changed": changed}


def _report(results: dict[str, Any]) -> Report:
    times = results["times"]
    rows = [(name, *map(str, figures.values())) for name, figures in times.items()]
    lines = table([("filter", "count", "p50 µs", "p99", "worst"), *rows]).splitlines()
    few, many = (times[f"{count} obstacles"]["p50"] for count in BALL_COUNTS)
    shares = " and ".join(f"{share:.0%}" for share in results["changed"].values())
    lines.append(f"The filter changed {shares} of the commands.")
    lines.append(
        f"{BALL_COUNTS[1]} obstacles take {many / few:.2f} times the step with {BALL_COUNTS[0]}."
    )
    plain = times[f"{BALL_COUNTS[0]} obstacles"]
    costs = [times[_TOUCH][figure] / plain[figure] for figure in ("p50", "p99")]
    lines.append("Touch takes {:.2f} times that step at p50, and {:.2f} at p99.".format(*costs))
    passed = many / few <= _MOST_GROWTH and max(costs) <= _MOST_FOR_TOUCH
    return Report({"body_step": results}, {}, lines, passed)
