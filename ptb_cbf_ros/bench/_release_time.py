"""The time of a step, beside the previous release's."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bench._timing import RATE, microseconds
from ptb_cbf_ros.foundation import PtbCbfError, table
from ptb_cbf_ros.simulation import REALISTIC
from ptb_cbf_ros.trials import JobPlan, Report

_BASELINE = "391db9c"  # the commit of the previous release
_PROBE = Path(__file__).with_name("_release_probe.py")
_PACKAGE = Path(__file__).parents[1]
_TURN = 500  # steps of each loop before the other version has its turn
_MOST_RATIO, _PERCENTILES = 2.0, ("p50", "p99")

_Times = dict[str, dict[str, dict[str, Any]]]  # by loop and then by version


def release_step(size: Size) -> JobPlan:
    """Each version runs in a process of its own, on the inputs of its own closed loop."""
    if size.baseline is None or not (size.baseline / _PACKAGE.name / "__init__.py").is_file():
        raise PtbCbfError(
            "release_step needs a checkout of the previous release. Make one with "
            f"`git worktree add ../baseline {_BASELINE}`, and give `--baseline ../baseline`."
        )
    return JobPlan(
        [partial(_measure, size.baseline, size.replay)], lambda answers: report(answers[0])
    )


def report(times: _Times) -> Report:
    """Neither percentile of any loop may be more than twice the baseline's."""
    rows, passed = [], True
    for loop, versions in times.items():
        for name in _PERCENTILES:
            before, now = versions["baseline"][name], versions["now"][name]
            rows.append((loop, name, str(before), str(now), f"{now / before:.2f}"))
            passed &= now <= _MOST_RATIO * before
    lines = table([("loop", "", "baseline µs", "now µs", "ratio"), *rows]).splitlines()
    lines.append(f"The target is a ratio of at most {_MOST_RATIO:g}.")
    return Report({"release_step": times}, {}, lines, passed)


def _measure(baseline: Path, duration: float) -> _Times:
    times = defaultdict[str, dict[str, list[float]]](dict)
    with _probe(baseline, duration) as before, _probe(_PACKAGE.parent, duration) as now:
        for first in range(0, round(duration * RATE), _TURN):
            for version, probe in (("baseline", before), ("now", now)):
                print(first, first + _TURN, file=probe.stdin, flush=True)
                for loop, seconds in _answer(probe).items():
                    times[loop].setdefault(version, []).extend(seconds)
    return {
        loop: {version: microseconds(np.array(x)) for version, x in versions.items()}
        for loop, versions in times.items()
    }


@contextmanager
def _probe(folder: Path, duration: float) -> Iterator["subprocess.Popen[str]"]:
    """A process that has recorded its loops with the package in this folder, and waits."""
    folder = folder.resolve()
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    with subprocess.Popen(
        [sys.executable, str(_PROBE), str(duration), str(REALISTIC.whole_lag)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "PYTHONPATH": path},
    ) as probe:
        try:
            found = Path(_answer(probe)["package"]).parents[1]
            if found.resolve() != folder:
                raise PtbCbfError(
                    f"Python took the package from {found}, not {folder}. Uninstall that one."
                )
            yield probe
        finally:
            probe.terminate()


def _answer(probe: "subprocess.Popen[str]") -> Any:
    """Its next line of JSON. PyBullet may print others."""
    for line in probe.stdout or ():
        if line.startswith("{"):
            return json.loads(line)
    raise PtbCbfError(f"a timed version ended early. Check that --baseline is commit {_BASELINE}.")
