"""What the models share in reading a formula's graph."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from tempering._compiler.formulas.graph import Graph, GraphNode, Shape

Integers = NDArray[np.int64]
# No array of a model has more terms than this.
MOST_TERMS = 20_000_000


class Unsuited(Exception):
    """A model cannot express this formula, or would be too large."""


def in_order(results: Iterable[GraphNode]) -> list[GraphNode]:
    """Every node that the results need, each after its arguments."""
    done: dict[GraphNode, None] = {}
    waiting = list(results)
    while waiting:
        missing = [arg for arg in waiting[-1].args if arg not in done]
        if missing:
            waiting += missing
        else:
            done[waiting.pop()] = None
    return list(done)


def numbered(shape: Shape) -> Integers:
    return np.arange(math.prod(shape)).reshape(shape)


def spread(shape: Shape, wider: Shape, start: int | None = None) -> Integers:
    """For each element of a broadcast array, its source. The source's axes begin at `start`."""
    after = 0 if start is None else len(wider) - start - len(shape)
    return np.broadcast_to(numbered((*shape, *[1] * after)), wider).ravel()


def sources(node: GraphNode) -> Integers:
    """For each element of a view or a selection, the element of its argument that it is."""
    elements = numbered(node.args[0].shape)
    if node.op == "take":
        return elements.take(np.asarray(node.args[1].value, int), node.detail).ravel()
    graph = Graph()
    viewed = graph.view(graph.constant(elements), node.shape, node.detail)
    return np.asarray(viewed.value, int).ravel()


def slices(node: GraphNode) -> Integers:
    """A row for each step of a reduction, with the elements that it takes in."""
    (source,), axis = node.args, node.detail[1]
    return np.moveaxis(numbered(source.shape), axis, 0).reshape(source.shape[axis], -1)


def matching(owners: Integers, wanted: Integers) -> tuple[Integers, Integers]:
    """All pairs of positions at which `owners` and `wanted` hold the same number."""
    order = np.argsort(owners, kind="stable")
    first, last = (np.searchsorted(owners[order], wanted, side) for side in ("left", "right"))
    counts = last - first
    if counts.sum() > MOST_TERMS:
        raise Unsuited
    which = np.repeat(np.arange(wanted.size), counts)
    return order[np.arange(which.size) - (counts.cumsum() - counts - first)[which]], which
