"""Teaching numba to take `scratch` from the stack."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from ptb_cbf_ros.numerics._scratch import scratch

_BYTES = 8  # of a float


@type_callable(scratch)  # type: ignore[untyped-decorator]
def _type_of_scratch(context: Any) -> Any:
    return lambda rows, columns=None: types.Array(types.float64, 1 if columns is None else 2, "C")


@lower_builtin(scratch, types.VarArg(types.Integer))  # type: ignore[untyped-decorator]
def _lower_scratch(context: Any, builder: Any, signature: Any, lengths: Any) -> Any:
    pairs = zip(lengths, signature.args, strict=True)
    shape = [context.cast(builder, length, kind, types.intp) for length, kind in pairs]
    strides = [context.get_constant(types.intp, _BYTES)]
    for length in reversed(shape):
        strides.insert(0, builder.mul(strides[0], length))
    size = strides.pop(0)
    data = builder.alloca(context.get_data_type(types.float64), builder.sdiv(size, strides[-1]))
    cgutils.memset(builder, data, size, 0)
    array = context.make_array(signature.return_type)(context, builder)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()
