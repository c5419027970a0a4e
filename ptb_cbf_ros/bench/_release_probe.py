"""Times the step of whichever version of the package is first on the path. It is run as a script.

It records its own closed loops and says where its package is. Then, for each line "FIRST LAST" that
it reads, it times those steps of each loop. Each answer is a line of JSON.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import ptb_cbf_ros
from ptb_cbf_ros import SafetyFilter
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation import IIWA, REALISTIC, reckless_planner, run_closed_loop

# Each version sets up its loops with its own benchmarks. The files are looked at, because trying
# an import could find the other version in an editable install.
if TYPE_CHECKING or Path(ptb_cbf_ros.__file__).with_name("bench").joinpath("__init__.py").exists():
    from ptb_cbf_ros.bench._body_time import BALL_COUNTS, AmongObstacles, balls_around
    from ptb_cbf_ros.bench._scale import DIRECTIONAL
    from ptb_cbf_ros.bench._timing import record_replay, time_steps
    from ptb_cbf_ros.trials import hostile
    from ptb_cbf_ros.trials.body import arms, equipped
else:  # the baseline, which is one fixed commit, so these names cannot change
    from ptb_cbf_ros.experiments.bench._body_time import _COUNTS as BALL_COUNTS
    from ptb_cbf_ros.experiments.bench._body_time import _balls as balls_around
    from ptb_cbf_ros.experiments.bench._body_time import _Listener as AmongObstacles
    from ptb_cbf_ros.experiments.bench._replay import record_replay
    from ptb_cbf_ros.experiments.bench._scale import _DIRECTIONAL as DIRECTIONAL
    from ptb_cbf_ros.experiments.bench._step_time import time_steps
    from ptb_cbf_ros.experiments.body import arms, equipped
    from ptb_cbf_ros.experiments.tasks import hostile


def _loops(duration: float, lag: float) -> dict[str, tuple[Callable[..., Any], Array]]:
    """A fresh filter's step, and what its like was given in a closed loop."""
    replay = record_replay(duration, IIWA.name, **DIRECTIONAL)
    safety = SafetyFilter(replay.scenario.parameters, replay.model)
    loops: dict[str, tuple[Callable[..., Any], Array]] = {
        "seven joints": (safety.step, replay.inputs)
    }
    with equipped(arms()["panda"]) as (cell, _, _):
        system = cell.arm.system
        values = {**hostile(system, 0).limits, "actuation_delay": lag}
        for count in BALL_COUNTS:
            balls = balls_around(cell, count)
            first, again = (AmongObstacles(cell.filter(values), balls) for _ in range(2))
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
