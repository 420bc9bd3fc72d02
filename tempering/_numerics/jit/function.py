"""Calling machine code by the convention of `tempering._core.native`."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tempering._core.native import LANES, Floats, Native
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.record import Flags, Integers, Matrix, Record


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


class Extras(Record):
    """What a search and a model of statements tell each other, beside the calling convention."""

    curved: bool = False
    """Whether the model is to fill `curvature`."""
    curvature: Matrix
    best_value: float = math.inf
    """A value that may be as low as this must be exact. Others need only guide a descent."""
    is_rough: bool = False
    """Whether the value is only for the first steps of a descent, and will not be kept."""
    profiled: Integers
    """The inputs that the model sets to their best values itself. It fills this in."""
    work: float = 0.0
    """What the last call cost, if that varies."""
    halted: Flags = np.zeros(1, bool)
    """One flag, which another thread may set. The model then gives up, with a value of NaN."""


def flag_of(record: Record, name: str) -> Flags:
    """An array of one element that shares its memory with a flag in a record."""
    _, offset = record._numba_type_.fields[name]
    return record._memory[offset : offset + 1].view(bool)


def bind(native: Native, size: int, extras: Extras | None = None) -> Function:
    stride = 1 if native.rows <= 1 else -(-native.block // LANES) * LANES
    # A single row is not padded by the convention; spare room makes a wide store harmless anyway.
    jacobian = np.zeros(size * stride + LANES)[: size * stride].reshape(size, stride)
    return Function(
        address=native.address,
        rows=native.rows,
        block=native.block,
        data=native.data,
        scratch=native.workspace(extras) if native.workspace else np.zeros(native.scratch + LANES),
        values=np.zeros(stride + LANES),
        jacobian=jacobian,
        batch_address=native.batch_address,
        picked=np.zeros(stride + LANES, np.int64),
    )


def _caller(returned: Any) -> Any:
    """A function for kernels that calls the machine code at an address, with a tuple of words."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = [builder.extract_value(values[1], i) for i in range(len(signature.args[1]))]
        result = ir.VoidType() if returned is types.void else context.get_value_type(returned)
        kind = ir.FunctionType(result, [word.type for word in words])
        answer = builder.call(builder.inttoptr(values[0], kind.as_pointer()), words)
        return None if returned is types.void else answer

    return intrinsic(lambda context, address, arguments: (returned(address, arguments), generate))


call_address, call_for_whole = _caller(types.void), _caller(types.int64)


@part
def _call(function: Function, address: int, inputs: Floats, rows: int, count: int) -> None:
    jacobian = np.int64(function.jacobian.ctypes.data) if function.differentiating else 0
    call_address(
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
