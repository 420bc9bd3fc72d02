"""The value of an objective made of rows of data, from all of them or from a batch."""

import math
from collections.abc import Callable

import numpy as np

from tempering._core.losses import LOSSES, Loss
from tempering._core.native import Floats
from tempering._numerics.jit.decorators import part
from tempering._numerics.jit.function import Function, call, call_picked
from tempering._numerics.jit.record import Matrix, Record
from tempering._numerics.jit.separate import separate
from tempering._numerics.solvers.algebra import dot, total

SQUARES = 0
"""A loss is known to kernels by its place in `LOSSES`, where this one is first."""
NOT_A_FIT = -1
LIKELIHOOD = -2
"""A fit whose value is a negative log density, and so has no floor at zero."""

# Data this long has outgrown the processor's caches, and fetching a row costs more than using it.
# A batch that is not small then takes runs of neighbouring rows, which are fetched together. Longer
# runs are cheaper, and tell less where neighbours are alike.
_UNCACHED_ROWS, _FEWEST_FOR_RUNS, _RUN = 2**18, 32, 4


class Batch(Record):
    """Which rows an evaluation reads. They follow from the key, and each row is as likely."""

    size: int = 0
    """0 for all rows."""
    key: int = 0
    independent: bool = False
    """Never runs, so that the spread of the rows tells the error of their mean."""
    rows_read: int = 0


@part
def _scrambled(number: int, bound: int) -> int:
    """Below the bound, by SplitMix64, which has no state, so that a batch can be read twice."""
    word = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(((word >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32)))


@separate
def pick_rows(function: Function, batch: Batch, done: int, count: int) -> None:
    picked, rows, key = function.picked, function.rows, batch.key
    if batch.independent or rows < _UNCACHED_ROWS or batch.size < _FEWEST_FOR_RUNS:
        for i in range(count):
            picked[i] = _scrambled(key + done + i, rows)
        return
    # One run comes from each of as many equal stretches, so that sorted data is covered evenly.
    stretch, turn = rows / ((batch.size + _RUN - 1) // _RUN), _scrambled(key - 1, rows)
    first = 0
    for i in range(done, done + count):
        if i == done or i % _RUN == 0:
            first = turn + int(i // _RUN * stretch) + _scrambled(key + i // _RUN, int(stretch))
        row = first + i % _RUN
        while row >= rows:
            row -= rows
        picked[i - done] = row


@part
def read_block(function: Function, batch: Batch, inputs: Floats, done: int) -> int:
    """Fill the function's buffers with the rows that follow the first `done`. Returns how many."""
    if batch.size == 0:
        return call(function, inputs, done)
    # The short block comes first, so that a full one is left to show the spread of the rows.
    count = (batch.size - done - 1) % function.block + 1
    pick_rows(function, batch, done, count)
    call_picked(function, inputs, count)
    return count


def _compiled(losses: list[Loss]) -> Callable[[int, float, float, float], tuple[float, float]]:
    """A part that gives a residual's term and weight under the loss at some place in the list."""
    term, weight, kinked = part(losses[0].term), part(losses[0].weight), losses[0].kinked

    @part
    def first(place: int, size: float, scale: float, least: float) -> tuple[float, float]:
        # The floor keeps a row that is met exactly from outweighing all the others.
        return term(size, scale), weight(max(size, least, 1e-150) if kinked else size, scale)

    if len(losses) == 1:
        return first
    rest = _compiled(losses[1:])

    @part
    def chosen(place: int, size: float, scale: float, least: float) -> tuple[float, float]:
        return rest(place - 1, size, scale, least) if place else first(place, size, scale, least)

    return chosen


robust_loss = _compiled(list(LOSSES.values())[SQUARES + 1 :])


@separate
def apply_loss(function: Function, count: int, loss: int, scale: float, least: float) -> float:
    """Sum a robust loss over a block, and reweight the rows so that squares have its gradient.

    Where no gradient is wanted, they are reweighted so that squares have its value.
    """
    summed = 0.0
    for i in range(count):
        term, weight = robust_loss(loss - 1, abs(function.values[i]), scale, least)
        summed += term
        if function.differentiating:
            root = math.sqrt(weight)
            function.values[i] *= root
            for j in range(function.jacobian.shape[0]):
                function.jacobian[j, i] *= root
        else:
            function.values[i] = math.sqrt(term)
    return summed


@part
def add_derivatives(
    function: Function, count: int, squared: bool, gradient: Floats, curvature: Matrix, curved: bool
) -> None:
    """Add those of a block's rows, or of their squares."""
    for j in range(gradient.size):
        column = function.jacobian[j][:count]
        gradient[j] += 2 * dot(column, function.values) if squared else total(column)
        for k in range(j + 1 if curved else 0):
            curvature[j, k] += 2 * dot(column, function.jacobian[k])
