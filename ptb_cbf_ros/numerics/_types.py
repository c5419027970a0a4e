"""The types that Python and compiled code share. Arrays are contiguous, and shared in place."""

import operator
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, Mask

# Each carries its element type and its number of axes.
Vector = Annotated[Array, np.float64, 1]
Matrix = Annotated[Array, np.float64, 2]
Tensor = Annotated[Array, np.float64, 3]
Integers = Annotated[Indices, np.intp, 1]
IntegerMatrix = Annotated[Indices, np.intp, 2]
Flags = Annotated[Mask, np.bool_, 1]

_Record = TypeVar("_Record", bound="Record")


class Record:
    """Named numbers that both Python and compiled code may change. Subclass it with annotations.

    Making one gives a NumPy record with those fields, each zero unless it is given.
    """

    def __new__(cls, **values: Any) -> Any:
        """The NumPy record."""
        return records(cls, 1, **values)[0]


def records(kind: type[_Record], count: int, **columns: Any) -> Sequence[_Record]:
    """An array of records. Annotate it as `Sequence[kind]`."""
    table = np.zeros(count, record_dtype(kind)).view(np.recarray)
    for name, column in columns.items():
        table[name] = column
    return cast(Sequence[_Record], table)


# A record's field by its name, for Python code that must be quick. It takes a quarter of the
# time of the attribute.
field: Callable[[Any, str], Any] = operator.getitem


def record_dtype(kind: type[Record]) -> np.dtype[Any]:
    """The layout of a record's fields."""
    fields = get_type_hints(kind)
    if hidden := [name for name in fields if hasattr(np.record, name)]:
        raise TypeError(f"Python would read NumPy's own {hidden[0]!r} in place of that field")
    return np.dtype(list(fields.items()), align=True)


def clear(table: Sequence[Record]) -> None:
    """Set every field of an array of records to zero."""
    np.asarray(table).view(np.uint8)[:] = 0


def floats(values: Any) -> Array:
    """A contiguous copy, as compiled code takes it."""
    return np.array(values, np.float64, order="C")


def integers(values: Any) -> Indices:
    """A contiguous copy, as compiled code takes it."""
    return np.array(values, np.intp, order="C")
