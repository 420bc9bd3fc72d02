"""Calling machine code by the convention of `tempering._model.native`."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tempering._kernels.jit import part
from tempering._kernels.record import Integers, Matrix, Record
from tempering._model.native import LANES, Floats, Native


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
    batch_address: int
    picked: Integers
    """The rows that the twin for batches reads."""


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
        batch_address=native.batch_address,
        picked=np.zeros(stride + LANES, np.int64),
    )


@intrinsic
def _call_address(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        words = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [word.type for word in words])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), words)

    return types.void(address, arguments), generate


@part
def _call(function: Function, address: int, inputs: Floats, rows: int, count: int) -> None:
    jacobian = np.int64(function.jacobian.ctypes.data) if function.differentiating else 0
    _call_address(
        address,
        (
            inputs.ctypes.data,
            rows,
            count,
            function.values.ctypes.data,
            jacobian,
            function.jacobian.shape[1],
            function.data.ctypes.data,
            function.scratch.ctypes.data,
        ),
    )


@part
def call(function: Function, inputs: Floats, first: int) -> int:
    """Fill the buffers with the block of rows that starts at `first`, and return its length."""
    count = min(function.block, function.rows - first)
    _call(function, function.address, inputs, first, count)
    return count


@part
def call_picked(function: Function, inputs: Floats, count: int) -> None:
    """Fill the buffers with the first `count` rows that `picked` names."""
    _call(function, function.batch_address, inputs, np.int64(function.picked.ctypes.data), count)
