"""Getting the step's machine code, and keeping it between runs.

The compiler never gives its memory back. So where a cache can be written, a child process
compiles into that, by running this module.
"""

import fcntl
import hashlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, cast

import numba

from ptb_cbf_ros.compiled._jit import OPTIONS
from ptb_cbf_ros.compiled._step import step

_PACKAGE = Path(__file__).parents[1]
_SOURCES = ("limits", "compiled", "filtering", "kinematics", "posterior")


def compiled_step(*example: Any) -> Callable[..., Any]:
    """`step` for arguments like these. It does not look at their types, so give it no others."""
    return _load(tuple(map(numba.typeof, example)), True)


@cache
def _load(signature: tuple[Any, ...], may_delegate: bool) -> Callable[..., Any]:
    kind = signature[0].instance_class.__module__.rpartition(".")[2]
    function = FunctionType(step.__code__, step.__globals__)
    function.__qualname__ = f"step{kind}_{source_digest()}"  # which names numba's cache files
    try:
        dispatcher = numba.njit(cache=True, **OPTIONS)(function)
    except RuntimeError:  # no folder for the cache can be written to
        return cast(Callable[..., Any], numba.njit(**OPTIONS)(function).compile(signature))
    if may_delegate:
        with _locked(folder := Path(dispatcher.stats.cache_path)):
            if not any(folder.glob(f"*{function.__qualname__}*")):
                _delegate(signature)
    try:
        return cast(Callable[..., Any], dispatcher.compile(signature))
    except numba.NumbaError:
        raise
    except Exception:  # a damaged cache, which is emptied here
        dispatcher.recompile()
        return cast(Callable[..., Any], dispatcher.compile(signature))


def source_digest(package: Path = _PACKAGE) -> str:
    """Changes with any source that machine code is made from, its constants included.

    numba watches the entry point's own file only, and would go on running an old release's code.
    """
    files = (file for folder in _SOURCES for file in sorted((package / folder).glob("*.py")))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:16]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """So that of two robots' filters that start together, one compiles for both."""
    with ExitStack() as stack:
        with suppress(OSError):  # with no lock, each compiles for itself
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _delegate(signature: tuple[Any, ...]) -> None:
    """If the child fails, the caller compiles for itself, and meets the same error."""
    command, nowhere = [sys.executable, "-m", __name__], subprocess.DEVNULL
    streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": nowhere, "stderr": nowhere}
    with suppress(OSError), subprocess.Popen(command, cwd=_PACKAGE.parent, **streams) as child:
        assert child.stdin is not None
        child.stdin.write(pickle.dumps(signature))
        child.stdin.flush()
        child.wait()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the pipe closes
    os._exit(1)


if __name__ == "__main__":
    _signature = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _load(_signature, False)
