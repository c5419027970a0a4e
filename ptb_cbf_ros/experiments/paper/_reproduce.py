"""Running the experiments on every core, and writing what they find."""

import json
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros._files import atomic_write, check_folder, read_text
from ptb_cbf_ros.experiments.paper._experiments import EXPERIMENTS, Size

_MOST_WORKERS = 8  # each may take about 0.6 GB


def reproduce(experiment: str | None, size: Size, out: Path) -> bool:
    """Run one experiment or all of them. Returns whether the default bands kept their promise.

    Each is written as it ends, and `results.json` keeps what it holds of the others.
    """
    if experiment is not None and experiment not in EXPERIMENTS:
        raise PtbCbfError(
            f"there is no experiment {experiment!r}. Choose one of {', '.join(EXPERIMENTS)}."
        )
    check_folder(out)
    path, passed = out / "results.json", True
    results = _earlier_results(path)
    workers = min(len(os.sched_getaffinity(0)), _MOST_WORKERS)
    with multiprocessing.get_context("spawn").Pool(workers, _start_worker) as pool:
        for name in [experiment] if experiment else EXPERIMENTS:
            plan, start = EXPERIMENTS[name](size), time.monotonic()
            answers = tqdm(pool.imap(_call, plan.jobs), name, len(plan.jobs), unit="job")
            report = plan.report(list(answers))
            for title, figure in report.figures.items():
                with atomic_write(out / f"{title}.png") as file:
                    figure.savefig(file, format="png")
            results["seconds"][name] = round(time.monotonic() - start, 1)
            results |= report.results
            with atomic_write(path) as file:
                file.write(json.dumps(results, indent=2, allow_nan=False).encode() + b"\n")
            print("\n".join(f"  {line}" for line in report.lines), flush=True)
            passed &= report.passed
    print(f"Wrote {path}, and the figures beside it")
    return passed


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
        f"{path}: was not written by `ptb-cbf reproduce`, and would be lost. "
        "Move it, or name another folder with --out."
    )


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the parent ends its workers
    threadpool_limits(1)


def _call(job: Callable[[], Any]) -> Any:
    return job()
