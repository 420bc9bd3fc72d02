"""Calling machine code by the convention of `tempering._native`."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tempering._kernels.jit import part
from tempering._kernels.record import Matrix, Record
from tempering._native import LANES, Floats, Native


class Function(Record):
    """A native function, with the buffers that one thread calls it through."""

    address: int
    rows: int
    block: int
    data: Floats
    scratch: Floats
    values: Floats
    jacobian: Matrix
    """A row for each input."""
    differentiating: bool = False


def bind(native: Native, size: int) -> Function:
    stride = 1 if native.rows <= 1 else -(-native.block // LANES) * LANES
    # A single row is not padded by the convention; spare room makes a wide store harmless anyway.
    jacobian = np.zeros(size * stride + LANES)[: size * stride].reshape(size, stride)
    return Function(
        address=native.address,
        rows=native.rows,
        block=native.block,
        data=native.data,
        scratch=np.zeros(native.scratch + LANES),
        values=np.zeros(stride + LANES),
        jacobian=jacobian,
    )


@intrinsic
def _call_address(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        words = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [word.type for word in words])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), words)

    return types.void(address, arguments), generate


@part
def call(function: Function, inputs: Floats, first: int) -> int:
    """Fill the buffers with the block of rows that starts at `first`, and return its length."""
    count = min(function.block, function.rows - first)
    jacobian = np.int64(function.jacobian.ctypes.data) if function.differentiating else 0
    _call_address(
        function.address,
        (
            inputs.ctypes.data,
            first,
            count,
            function.values.ctypes.data,
            jacobian,
            function.jacobian.shape[1],
            function.data.ctypes.data,
            function.scratch.ctypes.data,
        ),
    )
    return count
