"""A spec's formulas as native functions, and a way to call those from Python."""

import ctypes

import numpy as np
from numpy.typing import ArrayLike

from tempering._formulas.lowering import padded
from tempering._formulas.program import ENTRY, Program
from tempering._formulas.translation import constraints_program, objective_program
from tempering._native import LANES, Floats, Native
from tempering._spec.model import Spec

CALL_COST = 5.0
"""Rough nanoseconds."""

_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_int64
ROWS = ctypes.CFUNCTYPE(
    None, _POINTER, _WHOLE, _WHOLE, _POINTER, _POINTER, _WHOLE, _POINTER, _POINTER
)


def compile_objective(spec: Spec) -> Native:
    """An expression's value, or a fit's `(model - left side) / sigma`, with no sign or loss."""
    return _native(objective_program(spec))


def compile_constraints(spec: Spec) -> Native | None:
    """The rows of all constraints, which come in one block."""
    return _native(constraints_program(spec)) if spec.constraints else None


def _native(program: Program) -> Native:
    # Loading LLVM takes longer than checking a spec, which is all that a client does.
    from tempering._formulas.machine import assemble

    writer, lowering = program.written(), program.lowering
    code = assemble(program.text(writer), ENTRY, writer.routines)
    return Native(
        address=code.address,
        rows=program.rows,
        block=program.block,
        data=np.concatenate(lowering.data, out=_aligned(lowering.data_size)),
        scratch=2 * lowering.scratch + LANES if lowering.scratch else 0,
        cost=CALL_COST + writer.cost,
        equalities=program.equalities,
        owner=code,
    )


def _aligned(size: int) -> Floats:
    """An array in which no vector straddles two cache lines."""
    spare = np.empty(size + LANES)
    start = -spare.ctypes.data // spare.itemsize % LANES
    return spare[start : start + size]


def call(native: Native, inputs: ArrayLike, jacobian: bool = False) -> tuple[Floats, Floats | None]:
    """The value of every row and, if asked, the derivatives with shape (rows, inputs)."""
    x = np.ascontiguousarray(inputs, dtype=np.float64)
    stride = padded(native.rows) if native.rows > 1 else 1
    values, scratch = np.empty(stride), np.empty(native.scratch)
    slopes = np.empty((x.size, stride)) if jacobian else None
    function = ROWS(native.address)
    for first in range(0, native.rows, native.block):
        function(
            x.ctypes.data,
            first,
            min(native.block, native.rows - first),
            values[first:].ctypes.data,
            None if slopes is None else slopes[:, first:].ctypes.data,
            stride,
            native.data.ctypes.data,
            scratch.ctypes.data,
        )
    return values[: native.rows], None if slopes is None else slopes[:, : native.rows].T
