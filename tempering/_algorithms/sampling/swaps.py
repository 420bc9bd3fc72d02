"""Blocks of parameters that can be swapped without changing the density, such as like planets.

With k such blocks every mode has k! equal images. The ladders sample one image: they multiply the
prior by k! times the chance that a rule of ordering gives the point's own order. Those chances add
up to 1 over all orders, so the evidence stays as it is. A swap to a random order then makes each
draw one from the whole posterior.

The rule fills the places in turn, and prefers the block that is most like the place's usual one.
The narrowest places come first, so a component that the data do not need gets what is left.
"""

import math
from dataclasses import dataclass

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Integers, Matrix, Record, Table, Words
from tempering._numerics.solvers.random import uniform

NO_COORDINATE = -1
# Likeness falls off as Student's t with this freedom. Less lets the wrong order of two near blocks
# keep some weight, and more makes steeper walls between the orders of distant ones.
_FREEDOM = 30.0


@dataclass
class Family:
    """Blocks that can be put in any order."""

    blocks: np.ndarray
    """The coordinates, with a row for each block."""
    mirror: int = NO_COORDINATE
    """A coordinate that a swap reflects in its range, as the weight of a mixture of two."""
    amplitude: int = NO_COORDINATE
    """The column of which only the sum matters, if two blocks are otherwise equal."""

    def reordered(self, points: Floats, orders: np.ndarray) -> Floats:
        """The points, with their blocks in the order that each row of `orders` gives."""
        found, rows = points.copy(), np.arange(len(points))[:, None, None]
        found[rows, self.blocks] = points[rows, self.blocks[orders]]
        if self.mirror != NO_COORDINATE:
            found[:, self.mirror] *= 1 - 2 * orders[:, 0]
        return found

    def swapped(self, points: Floats, one: int, other: int) -> Floats:
        order = np.arange(len(self.blocks))
        order[[one, other]] = other, one
        return self.reordered(points, np.tile(order, (len(points), 1)))

    def shuffled(self, points: Floats, random: np.random.Generator) -> Floats:
        return self.reordered(points, random.random((len(points), len(self.blocks))).argsort())


class Ordering(Record):
    blocks: Table
    """Those of all families, one below another. Short rows are padded."""
    ends: Integers
    """The row after each family's last."""
    mirrors: Integers
    amplitudes: Integers
    centres: Floats
    """By coordinate, the usual value in its place, and the reciprocal of its deviation."""
    sharpness: Floats
    likeness: Matrix
    """For one family, the logarithm of a place's (row) preference for a block (column)."""


def ordering_of(families: list[Family], centres: Floats, widths: Floats) -> Ordering:
    rows = [row for family in families for row in family.blocks]
    blocks = np.full((len(rows), max(map(len, rows), default=0)), NO_COORDINATE, np.int32)
    for padded, row in zip(blocks, rows, strict=True):
        padded[: len(row)] = row
    return Ordering(
        blocks=blocks,
        ends=np.cumsum([len(family.blocks) for family in families], dtype=int),
        mirrors=np.array([family.mirror for family in families], int),
        amplitudes=np.array([family.amplitude for family in families], int),
        centres=centres,
        sharpness=1 / widths,
        likeness=np.zeros((len(rows), len(rows))),
    )


@part
def _log_sum(terms: Floats) -> float:
    highest, summed = -math.inf, 0.0
    for term in terms:
        highest = max(highest, term)
    for term in terms:
        summed += math.exp(term - highest)
    return highest + math.log(summed)


@part
def _compare(ordering: Ordering, point: Floats, first: int, count: int) -> None:
    likeness, blocks = ordering.likeness, ordering.blocks
    for place in range(count):
        for block in range(count):
            squares = 0.0
            for column in range(blocks.shape[1]):
                own, j = blocks[first + block, column], blocks[first + place, column]
                if j != NO_COORDINATE:
                    squares += ((point[own] - ordering.centres[j]) * ordering.sharpness[j]) ** 2
            likeness[place, block] = -_FREEDOM / 2 * math.log(1 + min(squares, 1e200) / _FREEDOM)


@part
def log_order(ordering: Ordering, point: Floats) -> float:
    """The logarithm of the factor on the prior."""
    total, first = 0.0, np.int64(0)
    for end in ordering.ends:
        count = end - first
        _compare(ordering, point, int(first), count)
        for place in range(count - 1):
            left = ordering.likeness[place][place:count]
            total += (left[0] - _log_sum(left)) + math.log(left.size)
        first = end
    return total


@part
def put_in_order(ordering: Ordering, point: Floats, stream: Words) -> None:
    """Swap the point's blocks into an order that the rule draws."""
    first, blocks, likeness = np.int64(0), ordering.blocks, ordering.likeness
    for family in range(ordering.ends.size):
        count, mirror = ordering.ends[family] - first, ordering.mirrors[family]
        _compare(ordering, point, int(first), count)
        for place in range(count - 1):
            block, whole, share = place, _log_sum(likeness[place][place:count]), uniform(stream)
            while block < count - 1 and share > math.exp(likeness[place, block] - whole):
                share -= math.exp(likeness[place, block] - whole)
                block += 1
            for row in range(count):
                likeness[row, place], likeness[row, block] = (
                    likeness[row, block],
                    likeness[row, place],
                )
            for column in range(blocks.shape[1]):
                i, j = blocks[first + place, column], blocks[first + block, column]
                if i != NO_COORDINATE:
                    point[i], point[j] = point[j], point[i]
            if block != place and mirror != NO_COORDINATE:
                point[mirror] = -point[mirror]
        first += count


@kernel
def put_rows_in_order(ordering: Ordering, points: Matrix, stream: Words) -> None:
    for row in range(points.shape[0]):
        put_in_order(ordering, points[row], stream)
