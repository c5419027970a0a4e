"""Times the step of whichever version of the package is first on the path. It is run as a script.

So it may use only names that the baseline has too. It records its own closed loops and says where
its package is. Then, for each line "FIRST LAST" that it reads, it times those steps of each loop.
Each answer is a line of JSON.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import ptb_cbf_ros
from ptb_cbf_ros.bench._body_time import _COUNTS, _balls, _Listener
from ptb_cbf_ros.bench._replay import record_replay
from ptb_cbf_ros.bench._scale import _DIRECTIONAL
from ptb_cbf_ros.bench._step_time import time_steps
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation import IIWA, REALISTIC, reckless_planner, run_closed_loop
from ptb_cbf_ros.trials import hostile
from ptb_cbf_ros.trials.body import arms, equipped


def _loops(duration: float, lag: float) -> dict[str, tuple[Callable[..., Any], Array]]:
    """A fresh filter's step, and what its like was given in a closed loop."""
    replay = record_replay(duration, IIWA.name, **_DIRECTIONAL)
    safety = SafetyFilter(replay.scenario.parameters, replay.model)
    loops: dict[str, tuple[Callable[..., Any], Array]] = {
        "seven joints": (safety.step, replay.inputs)
    }
    with equipped(arms()["panda"]) as (cell, _, _):
        system = cell.arm.system
        values = {**hostile(system, 0).limits, "actuation_delay": lag}
        for count in _COUNTS:
            balls = _balls(cell, count)
            first, again = (_Listener(cell.filter(values), balls) for _ in range(2))
            run_closed_loop(system.body, reckless_planner(system), first, duration, REALISTIC)
            loops[f"body, {count} obstacles"] = again.step, np.array(first.inputs)
    return loops


def _serve(duration: float, lag: float) -> None:
    loops = _loops(duration, lag)
    print("\n" + json.dumps({"package": ptb_cbf_ros.__file__}), flush=True)
    for line in sys.stdin:
        steps = slice(*map(int, line.split()))
        times = time_steps({name: (step, x[steps]) for name, (step, x) in loops.items()})
        print("\n" + json.dumps({name: x.tolist() for name, x in times.items()}), flush=True)


if __name__ == "__main__":
    _serve(*map(float, sys.argv[1:]))
