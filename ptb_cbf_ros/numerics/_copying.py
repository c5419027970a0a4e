"""Pickling objects whose stages are bound to shared arrays.

Plain pickling would give each view an array of its own, so that the stages no longer spoke to each
other. Here a view is kept as a place in its owner, and a bound stage is bound again.
"""

import io
import pickle
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from ptb_cbf_ros.numerics._binding import bind


class Copyable:
    """Inherit this, and `pickle` and `copy` give an object that goes on as this one would."""

    def __getstate__(self) -> bytes:
        file = io.BytesIO()
        _Pickler(file, protocol=4).dump(self.__dict__)  # the fifth's arrays own no memory
        return file.getvalue()

    def __setstate__(self, state: bytes | dict[str, Any]) -> None:
        self.__dict__.update(pickle.loads(state) if isinstance(state, bytes) else state)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Copyable):  # one within another may share its arrays
            return object.__new__, (type(thing),), thing.__dict__
        if isinstance(thing, partial) and "stage" in thing.__dict__:
            return bind, (thing.__dict__["stage"], *thing.__dict__["arguments"])
        if isinstance(thing, np.ndarray | np.void) and isinstance(thing.base, np.ndarray):
            return _as_view(thing)
        return super().reducer_override(thing)


def _as_view(view: Any) -> Any:
    owner = view.base
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    if owner.dtype.hasobject or not owner.flags.forc or not view.size:
        return NotImplemented
    is_record = isinstance(view, np.void)
    array = np.frombuffer(view.data, view.dtype) if is_record else view
    offset = array.__array_interface__["data"][0] - owner.__array_interface__["data"][0]
    return _view, (type(array), array.shape, view.dtype, owner, offset, array.strides, is_record)


def _view(
    kind: Any, shape: Any, dtype: Any, owner: Any, offset: int, strides: Any, is_record: bool
) -> Any:
    view = np.ndarray.__new__(kind, shape, dtype, owner, offset, strides)
    return view[0] if is_record else view
