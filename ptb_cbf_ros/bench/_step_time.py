"""The time of one step, beside cbfpy's."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ptb_cbf_ros.bench._cbfpy import MISSING, cbfpy_steps
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bench._timing import microseconds, record_replay, time_steps
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import table
from ptb_cbf_ros.trials import JobPlan, Report

_LEAST_RATIO = {"p50": 2.0, "p99": 1.0}  # of cbfpy's time to ours


def step(size: Size) -> JobPlan:
    """Every filter gets the same inputs. Steps at which a barrier acts are reported apart."""
    return JobPlan([partial(_measure, size.replay)], lambda answers: _report(answers[0]))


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
