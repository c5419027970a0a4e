"""Timing a filter's step: the inputs that it is given, the clock, and how times are summed up."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.bringup import Scenario, plan_scenario
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, FilterResult, Mask
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import reckless_planner, run_closed_loop

RATE = 1000.0  # Hz
_BLOCK = 500  # steps of one filter before the next has its turn, so that all meet the same load


@dataclass(frozen=True, eq=False)
class Replay:
    """What the demo's filter was given in a closed loop. Given it again, it does the same."""

    scenario: Scenario
    model: Posterior
    inputs: Array  # (ticks, 3, n): q, v and the nominal
    active: Mask  # (ticks,): a barrier changed the command


class _KeepingInputs(SafetyFilter):
    inputs: list[tuple[ArrayLike, ...]]

    def step(self, q: ArrayLike, v: ArrayLike, nominal: ArrayLike) -> FilterResult:
        self.inputs.append((q, v, nominal))
        return super().step(q, v, nominal)


@cache
def learned_scenario(system: str, drive: str = "ideal") -> Scenario:
    """The demo's at 1 kHz, with a model. An ideal drive has one tick of delay."""
    demo = plan_scenario(system, drive=drive)
    values = {**demo.values, "rate": RATE}
    if drive == "ideal":
        values["actuation_delay"] = 1 / RATE
    return replace(demo, values=values, model=demo.learn())


def record_replay(duration: float, name: str = "two_link", **changes: Any) -> Replay:
    """A demo's barriers and its reckless planner, with any changes to its parameters."""
    scenario = learned_scenario(name)
    model, system, values = scenario.model, scenario.system, {**scenario.values, **changes}
    assert model is not None
    scenario = replace(scenario, values=values)
    safety = _KeepingInputs(parse_parameters(values), model)
    safety.inputs = []
    planner = reckless_planner(system)
    trace = run_closed_loop(system.body, planner, safety, duration, scenario.conditions)
    active = (trace.effort != trace.nominal).any(axis=1)
    return Replay(scenario, model, np.array(safety.inputs), active)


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


def microseconds(times: Array) -> dict[str, Any]:
    """The count, p50, p99 and worst of some times in s."""
    if not len(times):
        return {"count": 0, "p50": None, "p99": None, "worst": None}
    p50, p99, worst = (1e6 * np.percentile(times, [50, 99, 100])).round(1).tolist()
    return {"count": len(times), "p50": p50, "p99": p99, "worst": worst}
