"""Subscripts: constant indices, slices, `None`, `...`, arrays of indices and permutations."""

from typing import Any

import numpy as np

from tempering._compiler.formulas.errors import FormulaError, ShapeError
from tempering._compiler.formulas.graph import Graph, GraphNode, Walk, broadcast

WHOLE = slice(None)
# Beyond this, floats skip whole numbers.
LARGEST_WHOLE = 2**53


def whole_numbers(node: Any, what: str) -> Any:
    """The value of a constant, as an integer or an array of them."""
    if not isinstance(node, GraphNode) or node.value is None:
        raise FormulaError(f"{what} must be a constant number, which no parameter changes")
    if not np.all((np.abs(node.value) < LARGEST_WHOLE) & (node.value == np.rint(node.value))):
        raise FormulaError(f"{what} must be a whole number")
    return node.value.astype(np.int64) if node.shape else int(node.value)


def whole_number(node: Any, what: str) -> int:
    if isinstance(node, GraphNode) and node.shape:
        raise FormulaError(f"{what} must be one number, not an array")
    return int(whole_numbers(node, what))


def make_slice(*bounds: Any) -> slice:
    numbers = [None if b is None else whole_number(b, "a slice's bound") for b in bounds]
    if numbers[2:] == [0]:
        raise FormulaError("a slice's step cannot be 0")
    return slice(*numbers)


def subscript(graph: Graph, source: GraphNode, *keys: Any) -> GraphNode:
    if any(isinstance(key, GraphNode) and key.ordering for key in keys):
        return _by_permutation(graph, source, _one_for_each_axis(source, keys))
    shape: list[int] = []
    walks: list[Walk] = []
    taken = None
    for key in _one_for_each_axis(source, keys):
        if key is None:
            shape.append(1)
            continue
        extent = source.shape[len(walks)]
        if not isinstance(key, slice):
            places = _places(key, extent)
            if not key.shape:
                walks.append(Walk(int(places)))
                continue
            _check_single_array(keys)
            graph.reserve(places.size)
            taken, key = (graph.constant(places), len(shape)), WHOLE
        span = range(extent)[key]
        walks.append(Walk(span.start, span.step if len(span) > 1 else 0, len(shape)))
        shape.append(len(span))
    view = graph.view(source, tuple(shape), walks)
    return graph.take(view, *taken) if taken else view


def _by_permutation(graph: Graph, source: GraphNode, keys: list[Any]) -> GraphNode:
    """As in NumPy, neighbouring indices are broadcast together: `D[tour, roll(tour, -1)]`."""
    at = [axis for axis, key in enumerate(keys) if isinstance(key, GraphNode)]
    if at[-1] - at[0] >= len(at):
        raise FormulaError("indices that go with a permutation must be next to it in the subscript")
    if source.value is not None:
        table = subscript(graph, source, *(WHOLE if a in at else k for a, k in enumerate(keys)))
        indices = [(graph.constant(np.arange(n)), axis) for axis, n in enumerate(table.shape)]
        shape, untouched = table.shape, set(range(len(table.shape)))
    elif source.op == "gather" and all(k == WHOLE for a, k in enumerate(keys) if a not in at):
        table, shape = source.args[0], source.shape
        indices = list(zip(source.args[1:], source.detail, strict=True))
        untouched = set(range(len(shape)))
        for node, start in indices:
            if node.value is None or not np.array_equal(node.value, np.arange(node.value.size)):
                untouched -= set(range(start, start + len(node.shape)))
    else:
        untouched = set()
    if not untouched.issuperset(at):
        raise FormulaError("a permutation may index only constants and columns, as in B[p][:, p]")
    joint = broadcast([keys[axis] for axis in at])
    for number, (node, start) in enumerate(indices):
        if start in at and node.shape:
            key = keys[start]
            if key.ordering > shape[start]:
                raise FormulaError(f"index {key.ordering - 1} is outside 0 to {shape[start] - 1}")
            key = key if key.ordering else graph.constant(_places(key, shape[start]))
            indices[number] = key, at[0] + len(joint) - len(key.shape)
        elif start > at[-1]:
            indices[number] = node, start + len(joint) - len(at)
    return graph.gather(table, (*shape[: at[0]], *joint, *shape[at[-1] + 1 :]), indices)


def _one_for_each_axis(source: GraphNode, keys: tuple[Any, ...]) -> list[Any]:
    spare = len(source.shape) - sum(key is not None and key is not ... for key in keys)
    if spare < 0:
        what = f"an array of shape {list(source.shape)}" if source.shape else "a single number"
        raise ShapeError(f"too many indices for {what}")
    if keys.count(...) > 1:
        raise FormulaError("a subscript may hold only one '...'")
    at = keys.index(...) if ... in keys else len(keys)
    return [*keys[:at], *[WHOLE] * spare, *keys[at + 1 :]]


def _places(key: Any, extent: int) -> Any:
    places = np.asarray(whole_numbers(key, "an index"))
    if key.truth:
        raise FormulaError("a condition cannot be an index; use where(condition, value, 0)")
    outside = places[(places < -extent) | (places >= extent)]
    if outside.size:
        raise FormulaError(f"index {outside[0]} is outside 0 to {extent - 1}")
    return places % extent


def _check_single_array(keys: tuple[Any, ...]) -> None:
    """Refuse the cases in which NumPy would pair arrays up or move an axis to the front."""
    at = [i for i, key in enumerate(keys) if isinstance(key, GraphNode)]
    if sum(bool(keys[i].shape) for i in at) > 1 or at[-1] - at[0] >= len(at):
        raise FormulaError("use an array of indices in a subscript of its own, as in x[i][:, j]")
