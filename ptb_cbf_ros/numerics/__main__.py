"""`python -m ptb_cbf_ros.numerics MODULE:STAGE...` compiles those stages into the cache."""

import multiprocessing
import os
import pkgutil
import signal
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed

from tqdm import tqdm

from ptb_cbf_ros.numerics._machine_code import machine_code

_MOST_WORKERS = 3  # each takes about 0.4 GB, and the longest stage is a third of the work


def _compile(name: str) -> None:
    _ = machine_code(pkgutil.resolve_name(name)).entry_points


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _workers = min(len(os.sched_getaffinity(0)), _MOST_WORKERS, len(sys.argv) - 1)
    with ProcessPoolExecutor(_workers, multiprocessing.get_context("fork")) as _pool:
        _jobs = [_pool.submit(_compile, name) for name in reversed(sys.argv[1:])]
        for _job in tqdm(as_completed(_jobs), "compiling", len(_jobs), unit="stage", leave=False):
            _job.result()
