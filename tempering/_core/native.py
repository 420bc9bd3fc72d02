"""The one calling convention by which kernels reach an objective or constraints.

    void rows(const double *x, int64 first, int64 count, double *values,
              double *jacobian, int64 stride, const double *data, double *scratch)

The function writes rows `first` to `first + count` into `values[0:count]`. Unless `jacobian` is
null it also writes the derivative of each by `x[j]` into `jacobian[j*stride : j*stride + count]`,
zeros included. An expression has one row and a stride of 1; a fit has a residual for each row of
data, and `per_row` its formula's value there; constraints have a row for each comparison, which is
met at zero or below.

`x` holds the parameters flattened in the spec's order, as `Space.inputs` gives them.

A function of data may have a twin for batches, which takes `const int64 *picked` in place of
`first` and writes the rows `picked[0:count]`, in that order. It reads `picked` up to the next
multiple of LANES, and every entry that it reads must be the number of a row.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Callers start at multiples of `block` and ask for at most that many rows. Where there are several
# rows, `stride` and the buffers are padded to a multiple of LANES, and the padding may be written.
LANES = 8

# The real cost of a call of Python is unknown and may not be timed. This nominal one makes all else
# that a move does look cheap, so that work is in effect counted in evaluations.
CALL_COST = 100_000.0


@dataclass(frozen=True)
class Native:
    """A function in machine code. Threads may share it, each with scratch space of its own."""

    address: int
    rows: int = 1
    block: int = 1
    data: Floats = field(default_factory=lambda: np.zeros(1))
    scratch: int = 0
    """How many doubles of scratch space a call needs."""
    cost: float = 0.0
    """Rough nanoseconds for all rows with derivatives, counted from the formula and never timed."""
    equalities: tuple[int, ...] = ()
    """The rows of constraints that must be zero, not merely at most zero."""
    batch_address: int = 0
    """The twin for batches, if it was asked for. It shares the data, scratch space and block."""
    workspace: Callable[[Any], Floats] | None = None
    """Makes scratch space that holds records. A search passes the `Extras` that it shares."""
    owner: object = None
    """Keeps the machine code alive."""

    def unsigned(self, rows: Floats) -> Floats:
        """Rows of constraints without the equalities' signs, so that any miss is above zero."""
        rows, equal = np.array(rows), list(self.equalities)
        rows[equal] = np.abs(rows[equal])
        return rows
