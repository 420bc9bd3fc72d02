"""`take`, `reshape` and `ravel`, which pick any elements of an array by their places."""

import math

import numpy as np
from numpy.typing import NDArray

from tempering._compiler.formulas.errors import FormulaError, ShapeError
from tempering._compiler.formulas.functions import Function
from tempering._compiler.formulas.graph import Graph, GraphNode, Shape, Walk
from tempering._compiler.formulas.indexing import whole_numbers

Places = NDArray[np.int64]
"""Places in a flattened array."""


def walks_of(shape: Shape, places: Places) -> list[Walk] | None:
    """The view that has these elements of an array of some shape, if there is one."""
    walks = []
    for index in np.unravel_index(places, shape):
        index = np.asarray(index)
        start = int(index.flat[0])
        steps = [
            int(index.take(min(1, n - 1), a).flat[0]) - start for a, n in enumerate(index.shape)
        ]
        axis = int(np.argmax(np.abs(steps))) if any(steps) else 0
        walk = Walk(start, steps[axis], axis) if any(steps) else Walk(start)
        counts = np.indices(index.shape, sparse=True)[axis] if walk.step else 0
        if not (index == start + walk.step * counts).all():
            return None
        walks.append(walk)
    return walks


def take(graph: Graph, x: GraphNode, indices: GraphNode) -> GraphNode:
    places, size = np.asarray(whole_numbers(indices, "an index")), math.prod(x.shape)
    if not ((-size <= places) & (places < size)).all():
        raise FormulaError(f"an index is outside 0 to {size - 1}")
    return _picked(graph, x, places % size)


def reshape(graph: Graph, x: GraphNode, shape: GraphNode) -> GraphNode:
    graph.reserve(size := math.prod(x.shape))
    wanted = np.ravel(whole_numbers(shape, "a shape"))[:64].tolist()
    try:
        return _picked(graph, x, np.arange(size).reshape(wanted))
    except ValueError:
        raise ShapeError(
            f"an array of shape {list(x.shape)} cannot have the shape {wanted}"
        ) from None


def _picked(graph: Graph, x: GraphNode, places: Places) -> GraphNode:
    graph.reserve(places.size * (1 + len(x.shape)))
    if x.value is not None:
        return graph.constant(x.value.flat[places])
    if (walks := walks_of(x.shape, places) if x.shape else []) is not None:
        return graph.view(x, places.shape, walks)
    # The axes are indexed one at a time. Each after the first gives the picks a second time, and
    # the diagonal of the two is kept. None of these arrays takes memory.
    first, *others = np.unravel_index(places, x.shape)
    x, count = graph.take(x, graph.constant(first), 0), places.ndim
    for index in others:
        x = graph.take(x, graph.constant(index), count)
        shape = (*places.shape, *x.shape[2 * count :])
        x = graph.view(x, shape, [Walk(0, 1, axis) for axis in (*range(count), *range(len(shape)))])
    return x


REARRANGING: dict[str, Function] = {
    "take": take,
    "reshape": reshape,
    "ravel": lambda graph, x: reshape(graph, x, graph.constant(-1)),
}
