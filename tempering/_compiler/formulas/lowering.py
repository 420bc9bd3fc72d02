"""From arrays to terms: each reduction becomes a loop, with all that feeds it fused inside."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.graph import Graph, GraphNode, Shape
from tempering._compiler.formulas.recursion import Recursive, finish
from tempering._compiler.formulas.terms import Index, Loop, Term, TermPool
from tempering._core import limits
from tempering._core.native import LANES, Floats

Place = tuple[Index, ...]
Loops = tuple[Loop, ...]

# A shorter loop spends more on masks and on adding its lanes up than the lanes save.
SHORTEST_VECTOR = 3
# Up to this many coordinates, a distance is written out and the lanes run over the pairs.
FEW_COORDINATES = 4
READ_IN_PLACE = ("constant", "input", "view", "take")


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


class Lowering:
    """Lowers the arrays of one function.

    In a function of one row, the loops of reductions get lanes, and an array that a loop would
    compute again and again is stored in scratch space. With several rows neither is done, since
    every row needs derivatives of its own; there the lanes run over the rows.
    """

    def __init__(self, graph: Graph, one_row: bool) -> None:
        self.graph, self.one_row = graph, one_row
        self.pool = TermPool()
        self.row = Index()
        # Vectors may reach past either end of an array, so the data begins and ends with padding.
        self.data: list[Floats] = [np.ones(LANES)]
        self.data_size = LANES
        self.scratch = 0
        self.arrays: dict[GraphNode, Term] = {}
        self.tables: dict[Hashable, int] = {}
        self.pairs: dict[tuple[Index, int], Place] = {}
        self.elements: dict[tuple[GraphNode, Place], Term] = {}

    def lower(self, node: GraphNode, loops: Loops = ()) -> Term:
        """A node's element at the counters of some loops, one for each axis."""
        return finish(self.broadcast(node, tuple(map(self.pool.counter, loops)), loops))

    def broadcast(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        own = place[len(place) - len(node.shape) :]
        own = tuple(Index() if n == 1 else at for n, at in zip(node.shape, own, strict=True))
        return self.element(node, own, loops)

    def element(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        if (node, place) not in self.elements:
            if len(self.elements) > limits.FORMULA_OPERATIONS * 2:
                raise FormulaError(f"more than {limits.FORMULA_OPERATIONS:,} operations")
            stored = self.one_row and node.op not in READ_IN_PLACE and _repeats(place, loops)
            call = self.stored(node, place) if stored else self.computed(node, place, loops)
            self.elements[node, place] = yield call
        return self.elements[node, place]

    def computed(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        if node.op == "constant":
            return self.constant(node, place)
        if node.op == "row":
            return self.constant(node.args[0], (self.row,))
        if node.op == "slot":
            return self.pool.load("scratch", Index(node.detail).plus(self.row))
        if node.op == "variable":
            raise FormulaError("a `variable` has a value only inside its `iterate`")
        if node.op == "input":
            return self.input(node, place)
        special = {
            "view": self.view,
            "take": self.take,
            "gather": self.gather,
            "stack": self.stack,
            "reduce": self.reduction,
            "pairs": self.pair_square,
        }
        return (yield special.get(node.op, self.operation)(node, place, loops))

    def operation(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        args: list[Term] = []
        for arg in node.args:
            args.append((yield self.broadcast(arg, place, loops)))
        if node.op == "lookup":
            start = self.table(node.detail, lambda: node.detail)
            found = self.pool.term("lookup", (args[0],), (start, len(node.detail)))
            found.strided = found.loops
            return found
        return self.pool.operation(node.op, args, node.detail)

    def table(self, key: Hashable, make: Callable[[], Any]) -> int:
        """Where some numbers start in the data."""
        if key not in self.tables:
            numbers = np.ravel(make()).astype(np.float64, copy=False)
            # Copies of the last number keep idle lanes off the slow paths of log and pow.
            padding = np.full(padded(numbers.size) - numbers.size + LANES, numbers[-1])
            self.tables[key] = self.data_size
            self.data += [numbers, padding]
            self.data_size += numbers.size + padding.size
        return self.tables[key]

    def constant(self, node: GraphNode, place: Place) -> Term:
        assert node.value is not None
        if not any(index.parts for index in place):
            return self.pool.number(node.value[tuple(index.constant for index in place)])
        return self.pool.load("data", self.data_address(node, place))

    def data_address(self, node: GraphNode, place: Place) -> Index:
        """The axis that follows the rows is laid out last, where lanes can read it."""
        order = sorted(range(len(place)), key=lambda axis: place[axis] == self.row != Index())
        start = self.table((node, *order), lambda: np.transpose(np.asarray(node.value), order))
        return _address(start, [node.shape[a] for a in order], [place[a] for a in order])

    def input(self, node: GraphNode, place: Place) -> Term:
        term = self.pool.load("x", _address(node.detail, node.shape, place))
        # Rows that read different parameters would write to different lines of the Jacobian.
        term.strided |= term.loops & self.row.loops
        return term

    def view(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        source = tuple(
            Index(walk.start).plus(place[walk.axis], walk.step) if walk.step else Index(walk.start)
            for walk in node.detail
        )
        return self.element(node.args[0], source, loops)

    def take(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        source, places = node.args
        first, last = node.detail, node.detail + len(places.shape)
        taken = self.pool.entry(self.data_address(places, place[first:last]))
        return self.element(source, (*place[:first], taken, *place[last:]), loops)

    def gather(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        table, *indices = node.args
        address = self.pool.number(0)
        for index, start, extent in zip(indices, node.detail, table.shape, strict=True):
            entry = yield self.broadcast(index, place[: start + len(index.shape)], loops)
            address = address * extent + entry
        first = self.table((table, *range(len(table.shape))), lambda: table.value)
        term = self.pool.term("lookup", (address,), (first, math.prod(table.shape)))
        term.strided = term.loops
        return term

    def stack(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        if not place[0].parts:
            return (yield self.broadcast(node.args[place[0].constant], place[1:], loops))
        first = node.args[0].detail
        if all(
            a.op == "input" and not a.shape and a.detail == first + n
            for n, a in enumerate(node.args)
        ):
            # Parameters that are listed in their own order already lie side by side.
            return self.input(GraphNode("input", node.shape, (), first), place)
        which = self.pool.real(place[0])
        term = yield self.broadcast(node.args[0], place[1:], loops)
        for number, item in enumerate(node.args[1:], 1):
            chosen = yield self.broadcast(item, place[1:], loops)
            term = which.apply("==", number).apply("where", chosen, term)
        return term

    def reduction(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        (source,), (op, axis) = node.args, node.detail
        own: Loops
        if source.points and axis == len(place):
            own, index = self.pair_loops(source.points)
        else:
            own = (Loop(source.shape[axis]),)
            index = self.pool.counter(own[0])
        if len(loops + own) > limits.LOOP_NESTING:
            raise FormulaError(f"its loops are nested more than {limits.LOOP_NESTING} deep")
        term = yield self.element(source, (*place[:axis], index, *place[axis:]), loops + own)
        for loop in reversed(own):
            self.choose_lanes(loop, term)
            term = self.pool.reduction(op, loop, term)
        return term

    def choose_lanes(self, loop: Loop, body: Term) -> None:
        """Lanes go to the innermost loop that can use them, unless an outer one fills more."""
        able = self.one_row and not body.wide and loop not in body.strided
        longest = max((outer.extent for outer in body.loops - body.strided), default=0)
        loop.lanes = able and loop.extent >= max(SHORTEST_VECTOR, min(LANES, longest))

    def pair_loops(self, points: int) -> tuple[Loops, Index]:
        """Two loops over the pairs of some points, and the number of the pair that they are at."""
        first = Loop(points - 1)
        second = Loop(points, after=first)
        i, j = self.pool.counter(first), self.pool.counter(second)
        rows = np.arange(points)
        starts = self.table(("starts", points), lambda: rows * (2 * points - rows - 3) // 2 - 1)
        index = self.pool.entry(Index(starts).plus(i)).plus(j)
        self.pairs[index, points] = i, j
        return (first, second), index

    def pair(self, index: Index, points: int) -> Place:
        """The two points of a pair: from its loops if it has them, or else from a table."""
        if (index, points) in self.pairs:
            return self.pairs[index, points]
        count = points * (points - 1) // 2
        if ("pairs", points) not in self.tables:
            self.graph.reserve(2 * count)
        start = self.table(("pairs", points), lambda: np.triu_indices(points, 1))
        return tuple(self.pool.entry(Index(at).plus(index)) for at in (start, start + count))

    def pair_square(self, node: GraphNode, place: Place, loops: Loops) -> Recursive[Term]:
        count, width = node.args[0].shape
        pair = self.pair(place[0], count)
        if width > FEW_COORDINATES:
            loop = Loop(width)
            gap = yield self.gap(node.args[0], pair, self.pool.counter(loop), (*loops, loop))
            square = gap**2
            self.choose_lanes(loop, square)
            return self.pool.reduction("add", loop, square)
        total = (yield self.gap(node.args[0], pair, Index(0), loops)) ** 2
        for coordinate in range(1, width):
            gap = yield self.gap(node.args[0], pair, Index(coordinate), loops)
            total = gap.apply("add_square", total)
        return total

    def gap(
        self, points: GraphNode, pair: Place, coordinate: Index, loops: Loops
    ) -> Recursive[Term]:
        """The difference of two points in one coordinate."""
        ends = []
        # The first point stays the same along the lanes. Adding to its adjoint in the transposed
        # array would stall the vector that is next read from there.
        for point, in_place in zip(pair, (points.op == "input", False), strict=True):
            if self.one_row and not coordinate.parts and not in_place:
                # Transposed, the same coordinate of neighbouring points fills a vector.
                ends.append((yield self.stored(self.graph.transpose(points), (coordinate, point))))
            else:
                ends.append((yield self.element(points, (point, coordinate), loops)))
        return ends[0] - ends[1]

    def stored(self, node: GraphNode, place: Place) -> Recursive[Term]:
        shape = (*node.shape[:-1], padded(node.shape[-1]))
        if node not in self.arrays:
            loops = tuple(map(Loop, node.shape))
            counters = tuple(map(self.pool.counter, loops))
            body = yield self.computed(node, counters, loops)
            self.choose_lanes(loops[-1], body)
            self.graph.reserve(2 * math.prod(shape))
            address = _address(self.scratch + LANES, shape, counters)
            self.arrays[node] = self.pool.array(loops, address, body)
            self.scratch += math.prod(shape) + 2 * LANES
        array = self.arrays[node]
        return self.pool.load("arrays", _address(array.detail[1].constant, shape, place), array)


def _address(start: int, shape: Shape | list[int], place: Sequence[Index]) -> Index:
    address = Index()
    for extent, index in zip(shape, place, strict=True):
        address = index.plus(address, extent)
    return Index(start).plus(address)


def _repeats(place: Place, loops: Loops) -> bool:
    """Whether an element changes in some loop, but not in another that lies outside it."""
    used = frozenset().union(*(index.loops for index in place))
    return not used <= set(loops[: len(used)])
