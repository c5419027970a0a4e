"""Running experiments on every core, and writing what they find."""

import json
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from multiprocessing.pool import Pool
from pathlib import Path
from typing import Any, TypeVar

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ptb_cbf_ros.foundation import PtbCbfError, atomic_write, check_folder, read_text

_MOST_WORKERS = 8  # each may take about 0.6 GB

_Size = TypeVar("_Size")


@dataclass(frozen=True, eq=False)
class Report:
    """What an experiment adds to `results.json`, its figures by name, and its words."""

    results: dict[str, Any]
    figures: dict[str, Figure]
    lines: list[str]
    passed: bool = True


@dataclass(frozen=True, eq=False)
class JobPlan:
    """Jobs that may run in any order, and what to make of their answers, in the jobs' order."""

    jobs: Sequence[Callable[[], Any]]
    report: Callable[[list[Any]], Report]


def run_experiments(
    known: Mapping[str, Callable[[_Size], JobPlan]], names: Sequence[str], size: _Size, out: Path
) -> bool:
    """Run the named ones in turn. Returns whether all passed.

    Each is written as it ends, and `results.json` keeps what it holds of the others.
    """
    for name in names:
        if name not in known:
            raise PtbCbfError(f"there is no experiment {name!r}. Choose one of {', '.join(known)}.")
    check_folder(out)
    path, passed = out / "results.json", True
    results = _earlier_results(path)
    with _Workers() as workers:
        for name in names:
            plan, start = known[name](size), time.monotonic()
            report = plan.report(workers.answers(name, plan.jobs))
            for title, figure in report.figures.items():
                with atomic_write(out / f"{title}.png") as file:
                    figure.savefig(file, format="png")
            results["seconds"][name] = round(time.monotonic() - start, 1)
            results |= report.results
            with atomic_write(path) as file:
                file.write(json.dumps(results, indent=2, allow_nan=False).encode() + b"\n")
            print("\n".join(f"  {line}" for line in report.lines), flush=True)
            passed &= report.passed
    print(f"Wrote {path}")
    return passed


class _Workers(AbstractContextManager["_Workers"]):
    """One pool for experiments in a row, since each new worker takes seconds to import."""

    _pool: Pool | None = None

    def answers(self, name: str, jobs: Sequence[Callable[[], Any]]) -> list[Any]:
        if len(jobs) == 1:
            self._dismiss()  # idle workers would disturb a timing
            print(f"{name}:", flush=True)
            return [jobs[0]()]
        if self._pool is None:
            count = min(len(os.sched_getaffinity(0)), _MOST_WORKERS)
            self._pool = multiprocessing.get_context("spawn").Pool(count, _start_worker)
        return list(tqdm(self._pool.imap(_call, jobs), name, len(jobs), unit="job"))

    def __exit__(self, fault: type[BaseException] | None, *_: object) -> None:
        if fault and self._pool is not None:
            self._pool.terminate()
        self._dismiss()

    def _dismiss(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool.join()  # workers that are killed leave their locks behind
            self._pool = None


def _earlier_results(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {"seconds": {}}
    try:
        results = json.loads(read_text(path))
        json.dumps(results, allow_nan=False)
        if isinstance(results["seconds"], dict):
            return dict(results)
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise PtbCbfError(
        f"{path}: was not written by `ptb-cbf`, and would be lost. "
        "Move it, or name another folder with --out."
    )


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the parent ends its workers
    threadpool_limits(1)


def _call(job: Callable[[], Any]) -> Any:
    return job()
