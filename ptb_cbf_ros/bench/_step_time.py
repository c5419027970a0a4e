"""The time of one step, beside cbfpy's."""

import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._cbfpy import MISSING, cbfpy_steps
from ptb_cbf_ros.bench._replay import microseconds, record_replay
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, table
from ptb_cbf_ros.trials import JobPlan, Report

_BLOCK = 500  # steps of one filter before the next has its turn, so that all meet the same load
_LEAST_RATIO = {"p50": 2.0, "p99": 1.0}  # of cbfpy's time to ours


def step(size: Size) -> JobPlan:
    """Every filter gets the same inputs. Steps at which a barrier acts are reported apart."""
    return JobPlan([partial(_measure, size.replay)], lambda answers: _report(answers[0]))


def time_steps(
    steps: Mapping[str, tuple[Callable[..., Any], Array]],
    untimed: Mapping[str, Callable[[int], None]] | None = None,
) -> dict[str, Array]:
    """The seconds that each function takes for each of its inputs. An `untimed` one goes first."""
    times = {name: np.empty(len(inputs)) for name, (_, inputs) in steps.items()}
    for first in range(0, max(map(len, times.values())), _BLOCK):
        for name, (function, inputs) in steps.items():
            for index, tick in enumerate(list(map(tuple, inputs[first : first + _BLOCK])), first):
                if untimed and name in untimed:
                    untimed[name](index)
                start = time.perf_counter()
                function(*tick)
                times[name][index] = time.perf_counter() - start
    return times


def _measure(duration: float) -> dict[str, dict[str, Any]]:
    replay = record_replay(duration)
    parameters, rivals = replay.scenario.parameters, cbfpy_steps(replay.scenario)
    steps: dict[str, Callable[..., Any]] = {
        "ours": SafetyFilter(parameters, replay.model).step,
        **rivals,
    }
    kinds = {"all": replay.active | True, "active": replay.active, "inactive": ~replay.active}
    return {
        name: {kind: microseconds(times[chosen]) for kind, chosen in kinds.items()}
        for name, times in time_steps({k: (x, replay.inputs) for k, x in steps.items()}).items()
    }


def _report(results: dict[str, dict[str, Any]]) -> Report:
    rows = [
        (name, kind, *map(str, figures.values()))
        for name, kinds in results.items()
        for kind, figures in kinds.items()
    ]
    lines = table([("filter", "steps", "count", "p50 µs", "p99", "worst"), *rows]).splitlines()
    rivals, passed = [name for name in results if name.startswith("cbfpy")], True
    for name in rivals:
        for kind in ("all", "active"):
            ratios = {p: results[name][kind][p] / results["ours"][kind][p] for p in _LEAST_RATIO}
            passed &= all(ratios[p] >= least for p, least in _LEAST_RATIO.items())
            lines.append(
                f"On {kind} steps, ours is {ratios['p50']:.1f} times as fast as {name} at p50, "
                f"and {ratios['p99']:.1f} times at p99."
            )
    if not rivals:
        lines.append(MISSING)
    return Report({"step": results}, {}, lines, passed)
