"""Temporary arrays that cost nothing, for the functions that a tick spends its time in.

numba counts the references to every array that passes through a function, which takes longer than
our arithmetic. It need not in a function that never holds an array from the heap. So those are
compiled with no counting, and take their temporaries from the stack.
"""

from collections.abc import Callable
from typing import Any, get_args, get_type_hints

import numpy as np

from ptb_cbf_ros.foundation import Array


def scratch(*shape: int) -> Array:
    """Zeros, of one or two axes. They end with the calling function, which must not return them."""
    return np.zeros(shape)


def uses_heap(function: Callable[..., Any]) -> bool:
    """Whether it calls NumPy, copies an array, or it or a function that it calls returns one."""
    names = function.__code__.co_names
    called = [x for x in map(function.__globals__.get, names) if hasattr(x, "__code__")]
    returned = (get_type_hints(x)["return"] for x in (function, *called) if x is not scratch)
    return "np" in names or "copy" in names or not all(map(_is_plain, returned))


def _is_plain(hint: Any) -> bool:
    if hasattr(hint, "_fields"):  # a named tuple
        return all(map(_is_plain, get_type_hints(hint).values()))
    is_tuple = getattr(hint, "__origin__", None) is tuple
    return (
        all(map(_is_plain, get_args(hint))) if is_tuple else hint in (float, int, bool, type(None))
    )
