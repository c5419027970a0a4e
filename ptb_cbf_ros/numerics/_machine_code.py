"""Handing stages to numba, which is imported only here and only when it is needed.

A call from Python must unwrap every array that it passes, which takes longer than most stages.
So a stage's arguments are packed once into a structure that numba owns, and each call passes that.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.experimental import structref
from numba.extending import register_jitable

from ptb_cbf_ros.numerics import _scratch_lowering  # noqa: F401 (it registers itself)
from ptb_cbf_ros.numerics._fingerprint import fingerprint
from ptb_cbf_ros.numerics._marks import FUNCTIONS
from ptb_cbf_ros.numerics._scratch import uses_heap
from ptb_cbf_ros.numerics._types import Record, record_dtype

# Sums may be reordered, so that they use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
_NUMBERS = {float: numba.float64, int: numba.intp, bool: numba.boolean}


@structref.register
class _PackedType(numba.types.StructRef):
    pass


class _Packed(structref.StructRefProxy):
    pass


structref.define_boxing(_PackedType, _Packed)
_STAGE: Any = None  # each copy of the functions below has its own stage and type here
_TYPE: Any = None


def _pack(arguments: Any) -> Any:
    packed = structref.new(_TYPE)
    packed.arguments = arguments
    return packed


def _call(packed: Any) -> Any:
    return _STAGE(*packed.arguments)


class MachineCode:
    """One stage, compiled or loaded from numba's cache when it is first bound."""

    def __init__(self, stage: Callable[..., Any]) -> None:
        while FUNCTIONS:
            function = FUNCTIONS.pop()
            options = {"_nrt": uses_heap(function), "forceinline": _takes_named_tuple(function)}
            register_jitable(**_OPTIONS, **options)(function)
        hints = get_type_hints(stage, include_extras=True)
        hints.pop("return")
        self._arguments = numba.types.BaseTuple.from_types(list(map(_numba_type, hints.values())))
        self._type = _PackedType([("arguments", self._arguments)])
        # numba watches only the file of a function that it caches, and not what that calls.
        context = _own_source(), _fields(self._arguments), numba.__version__
        digest = fingerprint(stage, context)
        self._stage, self._name = stage, f"{stage.__name__}_{digest}"
        self._names = {**globals(), "_STAGE": stage, "_TYPE": self._type}
        self._pack, self._call = self._dispatcher(_pack), self._dispatcher(_call)

    @property
    def folder(self) -> Path | None:
        """Where the code is kept between runs, if there is any place that can be written to."""
        path = self._call.stats.cache_path
        return Path(path) if path else None

    @property
    def is_cached(self) -> bool:
        """Whether binding it will be quick."""
        return self.folder is not None and any(self.folder.glob(f"*{self._name}_call*.nbc"))

    @cached_property
    def entry_points(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        """The machine code that packs the arguments, and that which runs the stage on them."""
        pack, call = _compile(self._pack, self._arguments), _compile(self._call, self._type)
        return pack, call

    def bind(self, arguments: tuple[Any, ...]) -> Callable[[], Any]:
        """The stage on these arguments. Machine code trusts their types, so they are checked."""
        if (found := numba.typeof(arguments)) != self._arguments:
            raise TypeError(f"{self._stage.__name__} takes {self._arguments}, and got {found}")
        pack, call = self.entry_points
        bound = partial(call, pack(arguments))
        # numba does not keep a record alive, and a copy must be bound afresh.
        bound.__dict__.update(stage=self._stage, arguments=arguments)
        return bound

    def _dispatcher(self, template: Any) -> Any:
        function = FunctionType(template.__code__, self._names)
        function.__qualname__ = self._name + template.__name__  # which names the cache's files
        try:
            return numba.njit(cache=True, **_OPTIONS)(function)
        except RuntimeError:  # no folder for the cache can be written to
            return numba.njit(**_OPTIONS)(function)


machine_code = cache(MachineCode)


def _takes_named_tuple(function: Callable[..., Any]) -> bool:
    """Then it is inlined. A call would copy every field, which takes longer than our arithmetic."""
    return any(hasattr(hint, "_fields") for hint in get_type_hints(function).values())


@cache
def _own_source() -> list[bytes]:
    names = "_machine_code.py", "_scratch.py", "_scratch_lowering.py"
    return [Path(__file__).with_name(name).read_bytes() for name in names]


def _compile(dispatcher: Any, argument: Any) -> Any:
    try:
        return dispatcher.compile((argument,))
    except numba.NumbaError:
        raise
    except Exception:  # a damaged cache, which is emptied here
        dispatcher.recompile()
        return dispatcher.compile((argument,))


@cache
def _numba_type(hint: Any) -> Any:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return numba.types.Array(numba.from_dtype(np.dtype(parts[1])), parts[2], "C")
    if origin is Sequence:
        return numba.types.Array(_numba_type(parts[0]), 1, "C")
    if origin is tuple:
        return numba.types.BaseTuple.from_types(list(map(_numba_type, parts)))
    if issubclass(hint, Record):
        return numba.from_dtype(record_dtype(hint))
    if issubclass(hint, tuple):
        fields = get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types(list(map(_numba_type, fields)), hint)
    return _NUMBERS[hint]


def _fields(kind: Any) -> str:
    """A type's whole layout. numba's own name for a named tuple leaves out its fields' names."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    return f"{getattr(kind, 'fields', '')}{list(map(_fields, kind))}"
