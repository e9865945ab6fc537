"""Records that compiled code reaches by their address, since one call cannot take a thousand arrays as arguments.

An address is good only while the view that `pinned` gave with it is alive.
"""

import ctypes
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from monitors.engine.records import Floats, Record, as_in_steps

RecordT = TypeVar("RecordT", bound=Record)
CACHE_LINE, PAGE = 64, 4_096


def pinned(buffer: Any) -> tuple[memoryview, int]:
    """A view that keeps a writable buffer in its place, and the buffer's address.

    A view cannot be pickled or copied deeply, so no copy of its owner is left with an address that is not its own.
    """
    return memoryview(buffer), ctypes.addressof(ctypes.c_char.from_buffer(buffer))


def record_at(kind: type[RecordT]) -> Callable[[int], RecordT]:
    """Makes a step that gives the record of this kind at an address."""
    dtype = kind.dtype()
    if numba.config.DISABLE_JIT:
        memory: Any = ctypes.c_char * dtype.itemsize
        return lambda address: cast(RecordT, as_in_steps(np.frombuffer(memory.from_address(address), dtype)[0]))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return cast(Callable[[int], RecordT], intrinsic(lambda _, address: (numba.from_dtype(dtype)(numba.int64), lower)))


def _lower_prefetch(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
    pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
    hint = builder.module.declare_intrinsic(
        "llvm.prefetch.p0", fnty=ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
    )
    # The second level takes many more requests at once than the first.
    for_reading, second_level, of_data = flag(0), flag(2), flag(1)
    builder.call(hint, [builder.inttoptr(arguments[0], pointer), for_reading, second_level, of_data])
    return context.get_dummy_value()


prefetch: Callable[[int], None] = (
    (lambda address: None)
    if numba.config.DISABLE_JIT
    else intrinsic(lambda _, address: (numba.void(numba.int64), _lower_prefetch))
)
"""A step that asks the processor to bring this address into its cache. Any address is safe."""


def _lower_floats_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, size = context.make_array(signature.return_type)(context, builder), context.get_constant(numba.intp, 8)
    data = builder.inttoptr(arguments[0], array.data.type)
    context.populate_array(array, data=data, shape=[arguments[1]], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


floats_at: Callable[[int, int], Floats] = intrinsic(
    lambda _, address, length: (numba.float64[::1](numba.int64, numba.int64), _lower_floats_at)
)
"""A step that gives the array of this length at an address. It cannot run without the JIT."""


def _lower_call_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    given = [builder.extract_value(arguments[1], at) for at in range(len(signature.args[1]))]
    function = ir.FunctionType(ir.IntType(64), [argument.type for argument in given])
    return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), given)


call_at: Callable[[int, tuple[Any, ...]], int] = intrinsic(
    lambda _, address, arrays: (numba.int64(numba.int64, arrays), _lower_call_at)
)
"""A step that calls the entry at an address from `address_of`, with just the arrays that it was compiled for."""
