"""Telling whether machine code was made from the source that is here now."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any


def fingerprint(function: Callable[..., Any], context: object) -> str:
    """Changes with the function, all that it calls, any constant that they use, and the context."""
    parts = [sys.version, context, *_parts(function, set())]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _parts(thing: Any, seen: set[Any]) -> Iterator[object]:
    if isinstance(thing, FunctionType):
        if thing not in seen:
            seen.add(thing)
            yield from _code_parts(thing.__code__, thing, seen)
    elif isinstance(thing, type):
        yield thing.__name__, getattr(thing, "_fields", ())
    elif not isinstance(thing, ModuleType):
        yield thing


def _code_parts(code: CodeType, function: FunctionType, seen: set[Any]) -> Iterator[object]:
    yield code.co_code, code.co_names, function.__defaults__
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_parts(constant, function, seen)
        elif constant is None or constant != function.__doc__:
            yield constant
    for name in code.co_names:
        if name in function.__globals__:
            yield from _parts(function.__globals__[name], seen)
