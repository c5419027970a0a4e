"""Marking the functions that numba compiles. They stay plain Python until one is bound.

So importing them costs nothing, and each can be called, tested and debugged as it is written.
"""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

FUNCTIONS: list[Callable[..., Any]] = []
STAGES: list[Callable[..., Any]] = []


def jit(function: _Function) -> _Function:
    """Mark a function that compiled code may call."""
    FUNCTIONS.append(function)
    return function


def stage(function: _Function) -> _Function:
    """Mark one stage of a tick, which `bind` turns into machine code.

    Its annotations give its signature, so it can be compiled before any robot is known. They must
    be numbers, the array types of this package, records, or named tuples of those.
    """
    STAGES.append(function)
    return jit(function)
