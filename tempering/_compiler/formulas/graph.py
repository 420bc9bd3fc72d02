"""A formula as a graph of arrays with known shapes. Parts without parameters become constants."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tempering._compiler.formulas.errors import FormulaError, ShapeError
from tempering._compiler.formulas.operations import OPERATIONS
from tempering._core import limits
from tempering._core.native import Floats

Shape = tuple[int, ...]


@dataclass(eq=False)
class GraphNode:
    op: str
    shape: Shape
    args: tuple[GraphNode, ...] = ()
    detail: Any = None
    value: Floats | None = None
    """Known only for a constant."""
    truth: bool = False
    """Whether it is a condition, which is 1 where it holds and 0 elsewhere."""
    points: int = 0
    """If the last axis runs over the pairs of some points, how many points there are."""
    by_row: bool = False
    """Whether it reads a column of data as one number, that of the row at hand."""
    ordering: int = 0
    """If its elements are those of a permutation, the length of that."""


class Walk(NamedTuple):
    """How a view moves along one axis of its source: from `start`, as its own `axis` advances."""

    start: int
    step: int = 0
    axis: int = 0


class Graph:
    """Makes nodes, without duplicates."""

    def __init__(self) -> None:
        self.nodes: dict[Hashable, GraphNode] = {}
        self.stored = 0
        self.iterations: dict[Hashable, Any] = {}
        """The loops of `iterate`, each of which all its results share."""
        self.logits: dict[GraphNode, GraphNode] = {}
        """For each result of `expit` its argument, from which tiny chances are exact."""

    def reserve(self, count: int) -> None:
        """Count numbers that will take memory, before they do."""
        self.stored += count
        if self.stored > limits.STORED_NUMBERS:
            limit = f"{limits.STORED_NUMBERS:,}"
            raise FormulaError(f"its arrays would keep more than {limit} numbers in memory")

    def constant(self, value: Any) -> GraphNode:
        array = np.asarray(value, dtype=np.float64)
        node = GraphNode("constant", array.shape, value=array)
        return node if array.ndim else self.nodes.setdefault(float(array).hex(), node)

    def node(
        self,
        op: str,
        shape: Shape,
        args: tuple[GraphNode, ...],
        detail: Hashable = None,
        fold: Callable[..., Any] | None = None,
    ) -> GraphNode:
        key = (op, shape, args, detail)
        if key not in self.nodes:
            _check_size(shape)
            if fold and all(arg.value is not None for arg in args):
                self.reserve(math.prod(shape))
                with np.errstate(all="ignore"):
                    self.nodes[key] = self.constant(fold(*(arg.value for arg in args)))
            else:
                by_row = any(arg.by_row for arg in args)
                self.nodes[key] = GraphNode(op, shape, args, detail, by_row=by_row)
        return self.nodes[key]

    def apply(self, op: str, *operands: GraphNode | float) -> GraphNode:
        """An operation on each element, with broadcasting."""
        args = tuple(a if isinstance(a, GraphNode) else self.constant(a) for a in operands)
        node = self.node(op, broadcast(args), args, fold=OPERATIONS[op].fold)
        node.points = max(arg.points if arg.shape[-1:] == node.shape[-1:] else 0 for arg in args)
        return node

    def reduce(self, op: str, source: GraphNode, axes: Sequence[int]) -> GraphNode:
        for axis in sorted(axes, reverse=True):
            source = self._reduce_axis(op, source, axis)
        return source

    def _reduce_axis(self, op: str, source: GraphNode, axis: int) -> GraphNode:
        shape = source.shape[:axis] + source.shape[axis + 1 :]
        ufunc: Any = OPERATIONS[op].fold
        return self.node("reduce", shape, (source,), (op, axis), lambda a: ufunc.reduce(a, axis))

    def view(self, source: GraphNode, shape: Shape, walks: Sequence[Walk]) -> GraphNode:
        """Some of the elements of an array, rearranged. `walks` has one for each of its axes."""

        def fold(array: Floats) -> Floats:
            strides = [0] * len(shape)
            for walk, stride in zip(walks, array.strides, strict=True):
                if walk.step:
                    strides[walk.axis] += walk.step * stride
            starts: Any = (*(slice(walk.start, None) for walk in walks), ...)
            corner = array[starts]
            return np.lib.stride_tricks.as_strided(corner, shape, strides, writeable=False)

        node = self.node("view", shape, (source,), tuple(walks), fold)
        node.ordering = source.ordering
        return node

    def transpose(self, source: GraphNode) -> GraphNode:
        axes = reversed(range(len(source.shape)))
        return self.view(source, source.shape[::-1], [Walk(0, 1, axis) for axis in axes])

    def take(self, source: GraphNode, places: GraphNode, axis: int) -> GraphNode:
        """The elements at some constant places along an axis."""
        shape = source.shape[:axis] + places.shape + source.shape[axis + 1 :]
        node = self.node(
            "take", shape, (source, places), axis, lambda a, at: a.take(at.astype(np.intp), axis)
        )
        node.ordering = source.ordering
        return node

    def gather(
        self, table: GraphNode, shape: Shape, indices: Sequence[tuple[GraphNode, int]]
    ) -> GraphNode:
        """The elements of a constant at places that permutations choose.

        Each axis of the table has an index, and the axis of the result at which that index begins.
        """
        nodes, starts = zip(*indices, strict=True)
        return self.node("gather", shape, (table, *nodes), starts)

    def stack(self, *items: GraphNode) -> GraphNode:
        shape = (len(items), *broadcast(items))
        return self.node("stack", shape, items, fold=lambda *a: np.stack(np.broadcast_arrays(*a)))

    def pair_squares(self, points: GraphNode) -> GraphNode:
        """The squared distances between the rows of a matrix, in the order of SciPy's `pdist`."""

        def fold(rows: Floats) -> Floats:
            squares = (((rows[i + 1 :] - rows[i]) ** 2).sum(axis=1) for i in range(len(rows)))
            return np.concatenate(list(squares))

        count, width = points.shape
        pairs = count * (count - 1) // 2
        _check_size((pairs, width))
        node = self.node("pairs", (pairs,), (points,), fold=fold)
        node.points = count
        return node


def broadcast(nodes: Sequence[GraphNode]) -> Shape:
    shapes = list(dict.fromkeys(node.shape for node in nodes if node.shape))
    if len(shapes) < 2:
        return shapes[0] if shapes else ()
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        shown = " and ".join(str(list(shape)) for shape in shapes[:3])
        raise ShapeError(f"arrays of shapes {shown} cannot be broadcast together") from None


def _check_size(shape: Shape) -> None:
    if len(shape) > limits.ARRAY_AXES:
        raise FormulaError(f"an array may have at most {limits.ARRAY_AXES} axes")
    if math.prod(shape) > limits.ARRAY_SIZE:
        limit = f"{limits.ARRAY_SIZE:,}"
        raise FormulaError(f"an array of shape {list(shape)} has more than {limit} elements")
    if 0 in shape:
        raise FormulaError("this array has no elements")
