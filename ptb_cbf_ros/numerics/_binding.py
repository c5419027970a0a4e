"""Running stages as machine code, and compiling them ahead of time.

The compiler never gives its memory back. So where a cache can be written, child processes compile
into that, and the filter's own process only loads the result.
"""

import fcntl
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ptb_cbf_ros.numerics._marks import STAGES

_Result = TypeVar("_Result")

COLD_CACHE = (
    "the filter has not been compiled on this machine yet, which takes a minute or two. "
    "Run `ptb-cbf compile` after installing, and nothing will have to wait."
)
_tried_to_compile = False


def bind(stage: Callable[..., _Result], *arguments: Any) -> Callable[[], _Result]:
    """Like `functools.partial`, but in machine code. Arrays and records are shared, not copied."""
    if not _jit_is_on():
        return partial(stage, *arguments)
    if not _tried_to_compile and not _code(stage).is_cached:
        logging.getLogger(__name__).warning(COLD_CACHE)
        compile_stages()
    return _code(stage).bind(arguments)  # type: ignore[no-any-return]


def is_compiled() -> bool:
    """Whether a filter can start without waiting for the compiler."""
    return not _uncached()


def compile_stages(progress: bool = False) -> None:
    """Fill the cache. If that fails, `bind` compiles for itself, and meets the same error."""
    global _tried_to_compile
    _tried_to_compile = True
    folder = next((_code(stage).folder for stage in _uncached()), None)
    if folder is None:
        return
    with _locked(folder), suppress(OSError):
        if names := [f"{stage.__module__}:{stage.__name__}" for stage in _uncached()]:
            subprocess.run(
                [sys.executable, "-m", __package__, *names],
                cwd=Path(__file__).parents[2],
                stdin=subprocess.DEVNULL,
                stderr=None if progress else subprocess.DEVNULL,
            )


def _jit_is_on() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"


def _uncached() -> list[Callable[..., Any]]:
    return [stage for stage in STAGES if _jit_is_on() and not _code(stage).is_cached]


def _code(stage: Callable[..., Any]) -> Any:
    from ptb_cbf_ros.numerics._machine_code import machine_code  # numba is slow to import

    return machine_code(stage)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """So that of two robots' filters that start together, one compiles for both."""
    with ExitStack() as stack:
        with suppress(OSError):  # with no lock, each compiles for itself
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
