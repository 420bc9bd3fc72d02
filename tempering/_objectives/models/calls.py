"""Calling a program of `tempering._compiler.formulas.slotted` from a kernel."""

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.function import call_address
from tempering._numerics.jit.record import Integers, Record, Table


class SlottedCall(Record):
    """A program, with the buffers that one thread calls it through."""

    address: int
    data: Floats
    rows: int
    block: int
    outputs: int
    lines: int
    shared: Integers
    picked: Table
    inputs: Floats
    slots: Floats
    values: Floats
    jacobian: Floats


@part
def gather_inputs(call: SlottedCall, x: Floats, first: int, count: int) -> None:
    for j in range(call.shared.size):
        call.inputs[j] = x[call.shared[j]]
    for slot in range(call.picked.shape[0]):
        for row in range(count):
            call.slots[slot * call.block + row] = x[call.picked[slot, first + row]]


@part
def run_program(call: SlottedCall, first: int, count: int, differentiating: bool) -> None:
    jacobian = np.int64(call.jacobian.ctypes.data) if differentiating else 0
    # The slots hold only this block, and the program looks for them by the row's own number.
    slots = np.int64(call.slots.ctypes.data) - 8 * first
    inputs, values, data = call.inputs.ctypes.data, call.values.ctypes.data, call.data.ctypes.data
    call_address(call.address, (inputs, first, count, values, jacobian, call.block, data, slots))
