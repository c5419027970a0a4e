"""Compiling with numba, and keeping the machine code between runs."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that they use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def jit(function: _Function) -> _Function:
    """A function for other compiled functions to call."""
    return cast(
        _Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    )


def entry_point(function: Callable[..., Any], version: str, *example: Any) -> Callable[..., Any]:
    """Compile now, for arguments like these, or load what an earlier run of this version did.

    The result does not look at its arguments' types, so it must only be given such ones.
    """
    function.__qualname__ = f"{function.__name__}_{version}"  # which names numba's cache files
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder for the cache can be written to
        dispatcher = numba.njit(**_OPTIONS)(function)
    signature = tuple(map(numba.typeof, example))
    try:
        return cast(Callable[..., Any], dispatcher.compile(signature))
    except numba.NumbaError:
        raise
    except Exception:  # a damaged cache, which is emptied here
        dispatcher.recompile()
        return cast(Callable[..., Any], dispatcher.compile(signature))


def source_digest() -> str:
    """Changes with any source that machine code is made from, its constants included.

    numba watches the entry point's own file only, and would go on running an old release's code.
    """
    package = Path(__file__).parents[1]
    files = (
        file
        for folder in ("compiled", "filtering", "posterior")
        for file in sorted((package / folder).glob("*.py"))
    )
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:16]
