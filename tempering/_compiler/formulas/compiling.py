"""A spec's formulas as native functions, and a way to call those from Python."""

import ctypes
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tempering._compiler.formulas.lowering import padded
from tempering._compiler.formulas.program import ENTRY, Program
from tempering._compiler.formulas.translation import constraints_program
from tempering._core import halting
from tempering._core.native import LANES, Floats, Native
from tempering._spec.model import Spec

CALL_COST = 5.0
"""Rough nanoseconds."""

_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_int64
ROWS = ctypes.CFUNCTYPE(
    None, _POINTER, _WHOLE, _WHOLE, _POINTER, _POINTER, _WHOLE, _POINTER, _POINTER
)


def compile_constraints(spec: Spec) -> Native | None:
    """The rows of all constraints, which come in one block."""
    return compile_program(constraints_program(spec)) if spec.constraints else None


def compile_program(program: Program, batches: bool = False) -> Native:
    """With `batches`, a function of data also gets its twin, which reads rows picked at will."""
    # Loading LLVM takes longer than checking a spec, which is all that a client does.
    from tempering._compiler.formulas.machine import assemble

    writer, lowering = program.written(), program.lowering
    code = assemble(program.text(writer), ENTRY, writer.routines)
    twin, reads_flag = None, writer.reads_flag
    if batches and program.write_batch:
        second = program.written(batch=True)
        twin = assemble(program.text(second), ENTRY, writer.routines)
        reads_flag |= second.reads_flag
    return Native(
        address=code.address,
        rows=program.rows,
        block=program.block,
        data=np.concatenate(lowering.data, out=_aligned(lowering.data_size)),
        scratch=program.scratch,
        cost=CALL_COST + writer.cost,
        equalities=program.equalities,
        batch_address=twin.address if twin else 0,
        workspace=partial(_scratch_with_flag, program.scratch) if reads_flag else None,
        owner=(code, twin),
    )


def _scratch_with_flag(size: int, extras: object) -> Floats:
    """Scratch space with which a function gives NaN once this thread's present halt is set."""
    memory: Any = (ctypes.c_double * (size + LANES))()
    memory.flag = halting.flag()  # The scratch space keeps the flag alive.
    scratch = np.frombuffer(memory)
    scratch.view(np.int64)[size] = memory.flag.ctypes.data
    return scratch


def scratch_for(native: Native) -> Floats:
    return native.workspace(None) if native.workspace else np.empty(native.scratch)


def _aligned(size: int) -> Floats:
    """An array in which no vector straddles two cache lines."""
    spare = np.empty(size + LANES)
    start = -spare.ctypes.data // spare.itemsize % LANES
    return spare[start : start + size]


def call(
    native: Native, inputs: ArrayLike, jacobian: bool = False, picked: ArrayLike | None = None
) -> tuple[Floats, Floats | None]:
    """The value of every row, or of those `picked`, and if asked the derivatives, row by row."""
    x = np.ascontiguousarray(inputs, dtype=np.float64)
    rows, function, start, step = native.rows, ROWS(native.address), 0, 1
    if picked is not None:
        batch = np.pad(np.asarray(picked, np.int64), (0, LANES))
        assert native.batch_address and 0 <= batch.min() <= batch.max() < native.rows
        rows, function = batch.size - LANES, ROWS(native.batch_address)
        start, step = batch.ctypes.data, batch.itemsize
    stride = padded(rows) if max(rows, native.rows) > 1 else 1
    values = np.empty(stride)
    scratch = scratch_for(native)
    slopes = np.empty((x.size, stride)) if jacobian else None
    for first in range(0, rows, native.block):
        function(
            x.ctypes.data,
            start + step * first,
            min(native.block, rows - first),
            values[first:].ctypes.data,
            None if slopes is None else slopes[:, first:].ctypes.data,
            stride,
            native.data.ctypes.data,
            scratch.ctypes.data,
        )
        halting.check()
    return values[:rows], None if slopes is None else slopes[:, :rows].T


def call_each(native: Native, points: Floats, jacobian: bool = False) -> tuple[Floats, Floats]:
    """What `call` gives at each of many points, for a function whose rows come in one block.

    Unless `jacobian` asks for them, the derivatives are an empty array.
    """
    assert native.rows <= native.block
    x, rows = np.ascontiguousarray(points, dtype=np.float64), native.rows
    stride = padded(rows) if rows > 1 else 1
    values, scratch = np.empty((len(x), stride)), scratch_for(native)
    slopes = np.empty((len(x), x.shape[1] * jacobian, stride))
    function, shared = ROWS(native.address), (native.data.ctypes.data, scratch.ctypes.data)
    outputs = _row_addresses(slopes) if jacobian else [None] * len(x)
    for point, value, slope in zip(_row_addresses(x), _row_addresses(values), outputs, strict=True):
        function(point, 0, rows, value, slope, stride, *shared)
    halting.check()
    return values[:, :rows], slopes[..., :rows].transpose(0, 2, 1)


def _row_addresses(array: Floats) -> list[int]:
    return (array.ctypes.data + array.strides[0] * np.arange(len(array))).tolist()
