"""What `ptb-cbf learn` takes, from its start to its exit, and how that grows with the log."""

import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from ptb_cbf_ros._model_file import load_robot
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bench._timing import microseconds, record_replay, time_steps
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs import write_csv
from ptb_cbf_ros.simulation import Conditions, record
from ptb_cbf_ros.trials import JobPlan, Report

_REPEATS = 3
_MOST_SECONDS, _MOST_GROWTH, _MOST_MEMORY = 10.0, 12.0, 1000.0  # the last in MB
_SAME_STEP = 1.2  # the ratio of two step times that still counts as none
_LEARN = (
    "import sys; from ptb_cbf_ros.cli._main import main; "
    "status = main(); print(open('/proc/self/status').read()); sys.exit(status)"
)


def learn(size: Size) -> JobPlan:
    """A log of the two-link arm at 500 Hz, and one that is ten times as long."""
    return JobPlan([partial(_measure, size)], lambda answers: _report(*answers[0]))


def peak_memory(status: str) -> float:
    """The most MB that a process has held, from the text of its /proc/PID/status."""
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def _measure(size: Size) -> list[dict[str, Any]]:
    replay, rows, steps = record_replay(size.replay), [], {}
    for duration in (size.short_log, 10 * size.short_log):
        with tempfile.TemporaryDirectory() as folder:
            log, model = Path(folder, "log.csv"), Path(folder, "model.npz")
            write_csv(record(replay.scenario.system, duration, Conditions()), log)
            runs = sorted(time_learn(log, model) for _ in range(_REPEATS))
            safety = SafetyFilter(replay.scenario.parameters, load_robot(str(model)))
        steps[str(duration)] = safety.step, replay.inputs
        seconds = {"p50": runs[len(runs) // 2][0], "worst": runs[-1][0]}
        rows.append({"log": duration, "seconds": seconds, "megabytes": max(mb for _, mb in runs)})
    for row, times in zip(rows, time_steps(steps).values(), strict=True):
        row["step"] = microseconds(times)
    return rows


def time_learn(log: Path, model: Path, *flags: object) -> tuple[float, float]:
    """The seconds and the MB that one run of the command takes."""
    command = [sys.executable, "-c", _LEARN, "learn", log, "-o", model, *flags]
    start = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        raise PtbCbfError(f"`ptb-cbf learn` failed: {done.stderr.strip()}")
    return round(time.perf_counter() - start, 2), round(peak_memory(done.stdout))


def _report(short: dict[str, Any], long: dict[str, Any]) -> Report:
    lines = [
        f"{row['log']:g} s of log: {row['seconds']['p50']} s (worst {row['seconds']['worst']}) and "
        f"{row['megabytes']} MB. A step with that model takes {row['step']['p50']} µs."
        for row in (short, long)
    ]
    passed = (
        short["seconds"]["p50"] <= _MOST_SECONDS
        and long["seconds"]["p50"] <= _MOST_GROWTH * short["seconds"]["p50"]
        and long["megabytes"] < _MOST_MEMORY
        and long["step"]["p50"] <= _SAME_STEP * short["step"]["p50"]
    )
    return Report({"learn": [short, long]}, {}, lines, passed)
