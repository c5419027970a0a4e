"""What `SafeController` and the recorder add to the time of a step."""

from collections.abc import Callable
from contextlib import ExitStack
from copy import deepcopy
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bench._timing import microseconds, time_steps
from ptb_cbf_ros.foundation import Array, FilterResult, table
from ptb_cbf_ros.incidents import IncidentRecorder
from ptb_cbf_ros.simulation import find_system
from ptb_cbf_ros.tracking import SafeController
from ptb_cbf_ros.trials import SAFE_WORK, JobPlan, Report, guard, learned, smooth_policy, steer

_RATE = 30.0  # Hz of the targets
_FILTER, _CONTROLLER, _RECORDED = "SafetyFilter.step", "SafeController.step", "with the recorder"
_MOST = {_CONTROLLER: 1.5, _RECORDED: 1.05}  # times the filter's, at p50


def target_step(size: Size) -> JobPlan:
    """A Panda wipes under poses. The filter alone gets what the controller's own filter got."""
    return JobPlan([partial(_measure, size)], lambda answers: _report(answers[0]))


def _measure(size: Size) -> dict[str, Any]:
    episode = SAFE_WORK["wipe"](find_system("panda"), size.seed, size.replay)
    policy, filters = smooth_policy(episode, _RATE, True), guard(learned("panda", size.seed))
    safety, inputs = filters(episode.limits), list[tuple[Array, ...]]()
    plain, recorded, arm = deepcopy(safety), deepcopy(safety), SafeController(deepcopy(safety))
    step = safety.step

    def listen(*given: Array) -> FilterResult:
        inputs.append(given)
        return step(*given)

    safety.step = listen  # type: ignore[method-assign, assignment]
    steer(episode, lambda limits: safety, policy)
    with ExitStack() as stack:
        stack.enter_context(IncidentRecorder(recorded, stack.enter_context(TemporaryDirectory())))
        steps: dict[str, tuple[Callable[..., Any], Array]] = {
            _FILTER: (plain.step, np.array(inputs)),
            _RECORDED: (recorded.step, np.array(inputs)),
            _CONTROLLER: (arm.step, np.array(inputs)[:, :2]),
        }
        times = time_steps(steps, {_CONTROLLER: partial(policy, arm)})
    return {name: microseconds(each) for name, each in times.items()}


def _report(times: dict[str, Any]) -> Report:
    ratios = {name: x["p50"] / times[_FILTER]["p50"] for name, x in times.items()}
    rows = [(name, *map(str, x.values()), f"{ratios[name]:.3f}") for name, x in times.items()]
    head = "", "count", "p50 µs", "p99", "worst", "times the filter's at p50"
    passed = all(ratios[name] <= most for name, most in _MOST.items())
    return Report({"target_step": times}, {}, table([head, *rows]).splitlines(), passed)
