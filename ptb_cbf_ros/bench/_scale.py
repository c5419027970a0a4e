"""What seven joints cost in time: a step with more and more barriers, and `learn`."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._cbfpy import MISSING, cbfpy_steps
from ptb_cbf_ros.bench._learn_time import time_learn
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bench._timing import RATE, microseconds, record_replay, time_steps
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, table
from ptb_cbf_ros.logs import write_csv
from ptb_cbf_ros.simulation import IIWA, REALISTIC, Conditions, record
from ptb_cbf_ros.trials import JobPlan, Report

_BARRIERS = (20, 50, 100, 200)  # the demo's own, and then with planes and spheres besides
_MOST_RATIO, _MOST_SECONDS = 2.0, 30.0  # to cbfpy's step on two joints, and for `learn`
_MOST_DIRECTIONAL = 3.0  # times the energy barrier's step: 1.5 for the rows, doubled by the check
DIRECTIONAL = {
    "barrier": "directional",
    "limits.kinetic_energy_max": np.inf,
    "limits.velocity_max": IIWA.rated.velocity_max,
    "limits.effort_rate_max": (REALISTIC.slew_clip,) * len(IIWA.home),
}


def scale(size: Size) -> JobPlan:
    """The iiwa under its reckless planner, beside cbfpy on the two-link arm."""
    return JobPlan([partial(_measure, size)], lambda answers: _report(answers[0]))


def _obstacles(count: int) -> dict[str, Any]:
    """Half planes and half spheres, each 0.25 to 0.4 m from where the hand starts."""
    random = np.random.default_rng(7)
    start = IIWA.truth.link_origin(IIWA.parameters["limits.frame"], IIWA.home)
    ways, gaps = random.normal(size=(count, 3)), random.uniform(0.25, 0.4, (count, 1))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    planes = np.hstack([-ways, -ways @ start[:, None] - gaps])[::2]
    spheres = np.hstack([start + (gaps + 0.05) * ways, np.full((count, 1), 0.05)])[1::2]
    return {"limits.planes": planes.ravel().tolist(), "limits.spheres": spheres.ravel().tolist()}


def _measure(size: Size) -> dict[str, Any]:
    steps: dict[str, tuple[Callable[..., Any], Array]] = {}
    active = {}
    for changes in [*(_obstacles(count - _BARRIERS[0]) for count in _BARRIERS), DIRECTIONAL]:
        replay = record_replay(size.replay, IIWA.name, **changes)
        safety = SafetyFilter(replay.scenario.parameters, replay.model)
        name = changes.get("barrier", f"{len(safety.barrier_names)} barriers")
        steps[name], active[name] = (safety.step, replay.inputs), replay.active
    small = record_replay(size.replay)
    for name, rival in cbfpy_steps(small.scenario).items():
        steps[name], active[name] = (rival, small.inputs), small.active
    times = {
        name: {"all": microseconds(each), "active": microseconds(each[active[name]])}
        for name, each in time_steps(steps).items()
    }
    with tempfile.TemporaryDirectory() as folder:
        log, model = Path(folder, "log.csv"), Path(folder, "model.npz")
        write_csv(record(IIWA, IIWA.recording, Conditions(RATE)), log)
        seconds, megabytes = time_learn(log, model, "--urdf", IIWA.description)
    return {"step": times, "learn": {"seconds": seconds, "megabytes": megabytes}}


def _report(results: dict[str, Any]) -> Report:
    times, learn = results["step"], results["learn"]
    rows = [
        (name, kind, *map(str, figures.values()))
        for name, kinds in times.items()
        for kind, figures in kinds.items()
    ]
    lines = table([("filter", "steps", "count", "p50 µs", "p99", "worst"), *rows]).splitlines()
    ours = next(iter(times.values()))["all"]["p50"]
    ratios = {name: ours / x["all"]["p50"] for name, x in times.items() if "cbfpy" in name}
    lines += [
        f"Seven joints and 20 barriers take {ratio:.2f} times the two-joint step of {name}."
        for name, ratio in ratios.items()
    ] or [MISSING]
    directional = times["directional"]["all"]["p50"] / ours
    lines.append(
        f"The directional barrier, with speeds and slew, takes {directional:.2f} times that."
    )
    lines.append(f"`learn`, 60 s at 1 kHz: {learn['seconds']} s and {learn['megabytes']} MB.")
    passed = max(ratios.values(), default=0) <= _MOST_RATIO and learn["seconds"] <= _MOST_SECONDS
    return Report({"scale": results}, {}, lines, passed and directional <= _MOST_DIRECTIONAL)
