"""The Jacobian of a fit as a small triangle with the same J'J, made from blocks of rows.

The triangle is the R of the QR factors. Forming J'J itself would lose half of the digits, and the
whole Jacobian of a million rows and hundreds of parameters would not fit in memory.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from tempering._compiler.formulas.compiling import ROWS, scratch_for
from tempering._compiler.formulas.lowering import padded
from tempering._core import halting
from tempering._core.native import Floats, Native

# A block has this many rows, and so many more for each column. More is quicker, and takes memory.
_BLOCK_ROWS, _ROWS_A_COLUMN = 4096, 4
# Rows that read the same inputs are reduced by themselves once there are this many for each input.
_WORTH_REDUCING = 8


def triangle(blocks: Iterable[Floats], columns: int) -> Floats:
    """Its column is NaN wherever that of some block is not finite."""
    waiting, rows = [np.zeros((columns, columns))], 0
    finite = np.ones(columns, bool)
    for block in blocks:
        halting.check()
        finite &= np.isfinite(block).all(axis=0)
        waiting.append(np.where(finite, block, 0.0))
        if (rows := rows + len(block)) >= _block_rows(columns):
            waiting, rows = [_reduced(np.vstack(waiting))], 0
    return np.where(finite, _reduced(np.vstack(waiting)), np.nan)


def dense_blocks(native: Native, inputs: Floats, last: Floats) -> Iterator[Floats]:
    """The Jacobian of a function with a residual for each row, with `last` as one more column."""
    x, function = np.ascontiguousarray(inputs), ROWS(native.address)
    stride = padded(native.block) if native.rows > 1 else 1
    values, slopes = np.empty(stride), np.empty((x.size + 1, stride))
    scratch = scratch_for(native)
    buffers = values.ctypes.data, slopes.ctypes.data, stride, native.data.ctypes.data
    for first in range(0, native.rows, native.block):
        count = min(native.block, native.rows - first)
        function(x.ctypes.data, first, count, *buffers, scratch.ctypes.data)
        slopes[-1, :count] = last[first : first + count]
        yield slopes[:, :count].T


def sparse_blocks(slopes: Floats, read: np.ndarray, size: int, last: Floats) -> Iterator[Floats]:
    """Blocks with the same J'J as rows that each read only a few of `size` inputs.

    `read` numbers those inputs for each row, or once for all. The rows of one group read the same
    ones, so they shrink to a few rows before they are spread over all the columns.
    """
    if len(read) == 1:
        order, starts = np.arange(len(slopes)), np.array([0, len(slopes)])
    else:
        order, changes = np.lexsort(read.T), np.zeros(len(read) - 1, bool)
        for column in read.T:
            changes |= np.diff(column[order]) != 0
        starts = np.flatnonzero(np.r_[True, changes, True])
    read = np.broadcast_to(read, slopes.shape)
    counts, width, step = np.diff(starts), slopes.shape[1] + 1, _block_rows(size)
    is_large = counts >= _WORTH_REDUCING * width
    for start, count in zip(starts[:-1][is_large], counts[is_large], strict=True):
        group = order[start : start + count]
        pieces = (group[first : first + step] for first in range(0, count, step))
        reduced = triangle((np.c_[slopes[rows], last[rows]] for rows in pieces), width)
        yield _spread_out(reduced, read[group[:1]], size)
    others = order[np.repeat(~is_large, counts)]
    for first in range(0, others.size, step):
        rows = others[first : first + step]
        yield _spread_out(np.c_[slopes[rows], last[rows]], read[rows], size)


def _spread_out(compact: Floats, read: np.ndarray, size: int) -> Floats:
    block, rows = np.zeros((len(compact), size + 1)), np.arange(len(compact))
    for line in range(read.shape[1]):
        block[rows, read[:, line]] += compact[:, line]
    block[:, -1] = compact[:, -1]
    return block


def _block_rows(columns: int) -> int:
    return _BLOCK_ROWS + _ROWS_A_COLUMN * columns


def _reduced(rows: Floats) -> Floats:
    return np.asarray(np.linalg.qr(rows, mode="r"))
