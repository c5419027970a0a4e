"""The time of a step with the whole body, among more and more obstacles."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ptb_cbf_ros.experiments._runner import Plan, Report
from ptb_cbf_ros.experiments.bench._cbfpy import MISSING, cbfpy_steps
from ptb_cbf_ros.experiments.bench._replay import microseconds, record_replay
from ptb_cbf_ros.experiments.bench._size import Size
from ptb_cbf_ros.experiments.bench._step_time import time_steps
from ptb_cbf_ros.experiments.body import Cell, arms, equipped
from ptb_cbf_ros.experiments.tasks import hostile
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, FilterResult, table
from ptb_cbf_ros.limits.body import Obstacle, Sphere
from ptb_cbf_ros.simulation import REALISTIC, reckless_planner, run_closed_loop

_COUNTS = (20, 200)
_DEFAULT_CBFPY = "cbfpy, qpax"
# oscbf, with elastiqp, its own 21 spheres and 20 obstacles, was measured at this many of those.
_OSCBF_STEPS = 4.6
_LEAST_SPEED_UP, _MOST_GROWTH = 5.0, 3.0


def body_step(size: Size) -> Plan:
    """A Panda under reckless commands, with self-collision, among balls within its reach."""
    return Plan([partial(_measure, size.replay)], lambda answers: _report(answers[0]))


class _Listener:
    """Sets the obstacles anew before each step, which is timed with it."""

    def __init__(self, safety: SafetyFilter, obstacles: Mapping[str, Obstacle]) -> None:
        self._safety, self._obstacles = safety, obstacles
        self.inputs: list[tuple[Array, Array, Array]] = []

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        self.inputs.append((q, v, nominal))
        self._safety.set_obstacles(self._obstacles)
        return self._safety.step(q, v, nominal)


def _balls(cell: Cell, count: int) -> dict[str, Obstacle]:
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


def _measure(duration: float) -> dict[str, Any]:
    steps: dict[str, tuple[Callable[..., Any], Array]] = {}
    changed = {}
    with equipped(arms()["panda"]) as (cell, _, _):
        system = cell.arm.system
        for count in _COUNTS:
            balls, limits = _balls(cell, count), hostile(system, 0).limits
            first, again = (_Listener(cell.filter(limits), balls) for _ in range(2))
            trace = run_closed_loop(
                system.body, reckless_planner(system), first, duration, REALISTIC
            )
            steps[f"{count} obstacles"] = again.step, np.array(first.inputs)
            changed[f"{count} obstacles"] = float(
                (trace.effort != trace.nominal).any(axis=1).mean()
            )
    small = record_replay(duration)
    steps |= {name: (x, small.inputs) for name, x in cbfpy_steps(small.scenario).items()}
    times = {name: microseconds(each) for name, each in time_steps(steps).items()}
    return {"times": times, "changed": changed}


def _report(results: dict[str, Any]) -> Report:
    times = results["times"]
    rows = [(name, *map(str, figures.values())) for name, figures in times.items()]
    lines = table([("filter", "count", "p50 µs", "p99", "worst"), *rows]).splitlines()
    few, many = (times[f"{count} obstacles"]["p50"] for count in _COUNTS)
    shares = " and ".join(f"{share:.0%}" for share in results["changed"].values())
    lines.append(f"The filter changed {shares} of the commands.")
    lines.append(f"{_COUNTS[1]} obstacles take {many / few:.2f} times the step with {_COUNTS[0]}.")
    passed = many / few <= _MOST_GROWTH
    if _DEFAULT_CBFPY in times:
        speed_up = _OSCBF_STEPS * times[_DEFAULT_CBFPY]["p50"] / few
        passed &= speed_up >= _LEAST_SPEED_UP
        lines.append(
            f"That step is {speed_up:.1f} times as fast as oscbf's, "
            f"taken as {_OSCBF_STEPS} of cbfpy's default two-joint steps."
        )
    else:
        lines.append(MISSING)
    return Report({"body_step": results}, {}, lines, passed)
