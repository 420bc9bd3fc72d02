"""Picking elements out of symbols, and putting symbols together into arrays."""

from collections.abc import Sequence

import numpy as np

from tempering._compiler.formulas.rearranging import Places, walks_of
from tempering._compiler.functions.symbols import Symbol, apply, constant, made, rebuilt, widest
from tempering._compiler.ordering import in_order

SMALL = 4
"""An array of at most so many elements is read as separate numbers."""
# So many numbers of one form become one loop, whose code does not grow with their count.
_FEWEST_IN_LOOP = 8
# An array of at most so many rows or columns is written as a list of them.
_MOST_STACKED = 32


def numbered(shape: tuple[int, ...]) -> Places:
    return np.arange(int(np.prod(shape))).reshape(shape)


def spread(shape: tuple[int, ...], wider: tuple[int, ...]) -> Places:
    """For each element of a broadcast array, its place in the array that was broadcast."""
    return np.broadcast_to(numbered(shape), wider)


def take(source: Symbol, places: Places | int) -> Symbol:
    """The elements at some places of a flattened symbol, in the shape of the places."""
    places = np.asarray(places)
    if places.shape == source.shape and np.array_equal(places.ravel(), np.arange(source.size)):
        return source
    if source.op == "constant":
        return made("constant", (), places.shape, source.kind, np.array(source.detail.flat[places]))
    if source.op == "take":
        return take(source.args[0], np.array(source.detail.flat[places]))
    if not source.shape:
        return apply("where", constant(np.ones(places.shape, bool)), source, False)
    if source.op == "list":
        items, within = np.divmod(places, source.size // source.shape[0])
        if (items == items.flat[0]).all():
            return take(source.args[items.flat[0]], within)
    if source.is_elementwise and _is_better_inside(source, places):
        return _taken_inside(source, places)
    return made("take", [source], places.shape, source.kind, np.array(places, order="C"))


def _is_better_inside(source: Symbol, places: Places) -> bool:
    """Elements that are out of order are best picked from the constants, before the search."""
    if not places.shape:
        return source.size <= SMALL or source.is_listed
    is_no_larger = places.size <= source.size or len(source.shape) > 1
    return is_no_larger and walks_of(source.shape, places) is None


def _taken_inside(source: Symbol, places: Places) -> Symbol:
    taken: dict[Symbol, Symbol] = {}
    for part in in_order(
        [source], lambda each: each.args * (each.is_elementwise and bool(each.shape))
    ):
        if not part.shape:
            taken[part] = part
        elif part.is_elementwise:
            taken[part] = rebuilt(part, [taken[arg] for arg in part.args])
        elif part.shape == source.shape:
            taken[part] = take(part, places)
        else:
            taken[part] = take(part, np.array(spread(part.shape, source.shape).flat[places]))
    return taken[source]


def broadcast(source: Symbol, shape: tuple[int, ...]) -> Symbol:
    return source if source.shape == shape else take(source, spread(source.shape, shape))


def assemble(sources: Sequence[Symbol], which: Places, places: Places) -> Symbol:
    """An array in which each element is that at its place in the source that `which` numbers."""
    used = np.unique(which).tolist()
    if len(used) == 1:
        return take(sources[used[0]], places)
    parts, which, places = _merged([sources[n] for n in used], np.searchsorted(used, which), places)
    if len(parts) == 1:
        return take(parts[0], places)
    if which.ndim > 1 and len(which) <= _MOST_STACKED and _is_by_row(which):
        return _listed(parts, which, places)
    if which.ndim == 2 and which.shape[1] <= _MOST_STACKED and _is_by_row(which.T):
        return take(_listed(parts, which.T, places.T), numbered(which.shape[::-1]).T)
    if which.size <= SMALL or len(parts) > which.size / 2:
        items = _listed(parts, which.ravel(), places.ravel())
        return take(items, numbered(which.shape))
    whole = None
    for number, part in enumerate(parts):
        is_own = which == number
        own = take(part, np.where(is_own, places, places[is_own][0])) if part.shape else part
        whole = own if whole is None else apply("where", constant(is_own), own, whole)
    assert whole is not None
    return whole


def _is_by_row(which: Places) -> bool:
    rows = which.reshape(len(which), -1)
    return bool((rows == rows[:, :1]).all())


def _listed(parts: list[Symbol], which: Places, places: Places) -> Symbol:
    items = [take(parts[row.flat[0]], at) for row, at in zip(which, places, strict=True)]
    return made("list", items, which.shape, widest(items))


def _merged(
    parts: list[Symbol], which: Places, places: Places
) -> tuple[list[Symbol], Places, Places]:
    """The same elements from fewer parts: numbers of one form become one vector."""
    merged: list[Symbol] = []
    homes, offsets = np.zeros((2, len(parts)), int)
    for group in groups_of(parts):
        homes[group], offsets[group] = len(merged), np.arange(len(group))
        merged.append(rolled([parts[n] for n in group]) if group[1:] else parts[group[0]])
    return merged, homes[which], places + offsets[which]


def groups_of(parts: Sequence[Symbol]) -> list[list[int]]:
    """The numbers of the parts that can be rolled into a vector together; the others are alone."""
    alike: dict[int, list[int]] = {}
    for number, part in enumerate(parts):
        alike.setdefault(-1 - number if part.shape else part.form, []).append(number)
    groups: list[list[int]] = []
    for group in alike.values():
        is_worth = len(group) >= _FEWEST_IN_LOOP or parts[group[0]].op in ("constant", "take")
        groups += [group] if is_worth else [[number] for number in group]
    return groups


def rolled(numbers: Sequence[Symbol]) -> Symbol:
    """A vector of numbers that have one form, computed by that form's operations on vectors."""
    root = tuple(numbers)
    done: dict[tuple[Symbol, ...], Symbol] = {}
    waiting = [root]
    while waiting:
        first = (column := waiting[-1])[0]
        if all(each is first for each in column):
            done[waiting.pop()] = first
        elif first.op == "constant":
            values = np.array([each.detail for each in column])
            done[waiting.pop()] = made("constant", (), values.shape, widest(column), values)
        elif first.op == "take":
            done[waiting.pop()] = take(first.args[0], np.array([each.detail for each in column]))
        else:
            args = list(zip(*(each.args for each in column), strict=True))
            if missing := [arg for arg in args if arg not in done]:
                waiting += missing
            else:
                done[waiting.pop()] = rebuilt(first, [done[arg] for arg in args])
    return broadcast(done[root], (len(root),))


def stack(items: Sequence[Symbol]) -> Symbol:
    if len({item.shape for item in items}) != 1:
        raise ValueError("the items of an array have different shapes")
    shape = (len(items), *items[0].shape)
    return assemble(items, *np.divmod(numbered(shape), items[0].size))
