"""The buffers through which one thread calls a slotted program."""

import numpy as np

from tempering._compiler.formulas.slotted import SlottedInputs
from tempering._core import halting
from tempering._core.native import LANES, Native
from tempering._objectives.models.calls import SlottedCall


def slotted_call(native: Native, inputs: SlottedInputs, outputs: int) -> SlottedCall:
    slots, block = len(inputs.picked) + inputs.given, native.block
    shared, flag = np.zeros(inputs.flag + 1), halting.flag()
    shared.view(np.int64)[inputs.flag] = flag.ctypes.data
    call = SlottedCall(
        address=native.address,
        data=native.data,
        rows=native.rows,
        block=block,
        outputs=outputs,
        lines=inputs.shared.size + slots,
        shared=inputs.shared,
        picked=inputs.picked.astype(np.int32),
        inputs=shared,
        slots=np.ones(slots * block + LANES),
        values=np.zeros(outputs * block + LANES),
        jacobian=np.zeros(outputs * (inputs.shared.size + slots) * block + LANES),
    )
    vars(call)["flag"] = flag  # The program knows it only by its address.
    return call
