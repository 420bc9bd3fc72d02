"""The lowest distinct minima that descents have ended in, and how often."""

import math
from typing import Any

import numpy as np

from tempering._core.native import Floats
from tempering._numerics.jit.decorators import kernel, part
from tempering._numerics.jit.record import Integers, Matrix, Record
from tempering._numerics.solvers.algebra import copy
from tempering._numerics.solvers.domain import Domain, distance

# A symmetry or a flat valley has minima without end; this many of one value are listed.
MOST_TIES = 8
# Minima of one value are the same if nearer than this, in widths of the box.
_SAME_VALLEY = 0.02
_COLUMNS = ("positions", "values", "slacks", "hits", "fresh_hits")


class Minima(Record):
    """In order of value."""

    count: int = 0
    positions: Matrix
    values: Floats
    slacks: Floats
    """How much lower each true minimum may be."""
    hits: Integers
    fresh_hits: Integers
    """Those of the hits that started from a random point."""
    same_place: float
    """Nearer than this, two minima are the same whatever their values."""


def changed_minima(minima: Minima, lowest: float) -> dict[str, Any] | None:
    """The entries that `merge` could take, if the list began with no hits and with this value."""
    count = minima.count
    rows = np.flatnonzero((minima.hits[:count] > 0) | (minima.values[:count] < lowest))
    return {name: getattr(minima, name)[rows] for name in _COLUMNS} if rows.size else None


def joined(news: list[dict[str, Any]]) -> Minima:
    columns = {name: np.concatenate([each[name] for each in news]) for name in _COLUMNS}
    return Minima(count=len(columns["values"]), same_place=0.0, **columns)


def no_minima(size: int, is_fit: bool) -> Minima:
    # The list travels with every order, so it is shorter where positions are long.
    room = int(np.clip(20_000 // size, 3, 20))
    return Minima(
        positions=np.zeros((room, size)),
        values=np.full(room, np.inf),
        slacks=np.zeros(room),
        hits=np.zeros(room, np.int64),
        fresh_hits=np.zeros(room, np.int64),
        # People give a fit boxes far wider than its features.
        same_place=1e-6 if is_fit else 1e-3,
    )


@part
def ties(minima: Minima, index: int, value: float, slack: float) -> bool:
    """Whether a value cannot be told from that of a listed minimum."""
    blur = 10 * (slack + minima.slacks[index]) + 1e-12 * abs(value)
    return bool(abs(value - minima.values[index]) <= blur)


@part
def find(minima: Minima, domain: Domain, position: Floats, value: float, slack: float) -> int:
    """The listed minimum that stands for this one, or -1."""
    tied, nearest, least = 0, -1, math.inf
    for index in range(minima.count):
        apart = distance(domain, position, minima.positions[index])
        if ties(minima, index, value, slack):
            tied += 1
            if apart < least:
                nearest, least = index, apart
        elif apart < minima.same_place:
            return index
    return nearest if least < _SAME_VALLEY or tied >= MOST_TIES else -1


@part
def runner_up(minima: Minima) -> float:
    """The lowest listed value that is clearly above the best, or else the best."""
    for index in range(1, minima.count):
        if not ties(minima, 0, minima.values[index], minima.slacks[index]):
            return float(minima.values[index])
    return float(minima.values[0])


@part
def _place(minima: Minima, index: int, position: Floats, value: float, slack: float) -> int:
    """Overwrite an entry, keeping its hits, and move it up to its rank."""
    hits, fresh_hits = minima.hits[index], minima.fresh_hits[index]
    while index > 0 and minima.values[index - 1] > value:
        above = index - 1
        copy(minima.positions[above], minima.positions[index])
        minima.values[index], minima.slacks[index] = minima.values[above], minima.slacks[above]
        minima.hits[index], minima.fresh_hits[index] = minima.hits[above], minima.fresh_hits[above]
        index = above
    copy(position, minima.positions[index])
    minima.values[index], minima.slacks[index] = value, slack
    minima.hits[index], minima.fresh_hits[index] = hits, fresh_hits
    return index


@part
def arrive(minima: Minima, domain: Domain, position: Floats, value: float, slack: float) -> int:
    """List a minimum if it is low enough. Returns its entry, whose hits are left to the caller."""
    last = minima.values.size - 1
    if value - 10 * slack > minima.values[last]:
        return -1
    index = find(minima, domain, position, value, slack)
    if index < 0:
        if value >= minima.values[last]:
            return -1
        index = min(minima.count, last)
        minima.count = index + 1
        minima.hits[index] = minima.fresh_hits[index] = 0
    elif value >= minima.values[index]:
        return index
    elif not ties(minima, index, value, slack):
        minima.fresh_hits[index] = 0
    return _place(minima, index, position, value, slack)


@kernel
def merge(minima: Minima, domain: Domain, news: Minima) -> None:
    """Add what the replicas saw in a round."""
    for seen in range(news.count):
        if news.hits[seen] > 0 or news.values[seen] < minima.values[0]:
            position = news.positions[seen]
            index = arrive(minima, domain, position, news.values[seen], news.slacks[seen])
            if index >= 0:
                minima.hits[index] += news.hits[seen]
                minima.fresh_hits[index] += news.fresh_hits[seen]


@kernel
def ties_with_best(minima: Minima, best_value: float) -> int:
    """How many of the first entries have the best value."""
    count = 0
    while count < minima.count and ties(minima, count, best_value, 0.0):
        count += 1
    return count


@kernel
def listed(minima: Minima, domain: Domain, position: Floats, value: float) -> int:
    return find(minima, domain, position, value, 0.0)
