"""Marking functions for numba."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that they use vector instructions. NaN and infinity keep their meaning.
OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def jit(function: _Function) -> _Function:
    """A function for other compiled functions to call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}
    return cast(_Function, numba.njit(**options)(function))


def by_type(functions: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """One function of three arguments for several, chosen by the named tuple that comes first."""

    def chosen(first: Any, second: Any, third: Any) -> Any:
        return functions[type(first)](first, second, third)

    def choose(first: Any, second: Any, third: Any) -> Any:
        function = functions[first.instance_class]
        return lambda first, second, third: function(first, second, third)

    overload(chosen, strict=False)(choose)
    return chosen
