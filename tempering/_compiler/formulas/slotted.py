"""Programs that give several numbers for each row, and read only the parameters that they use.

A *slot* is an input with a number of its own for each row: the element of a parameter that a column
picks, or a state of differential equations. So a row's derivatives take no more room with a hundred
groups than with one.

The calling convention is that of `tempering._core.native`, but for these differences. `x` holds
the `shared` inputs alone. `scratch[s*stride + row]` is slot s. The program writes output o into
`values[o*stride:]`, and its derivatives into `jacobian[(o*lines + line)*stride:]`, where the lines
are the shared inputs and then the slots. `stride` is the program's block.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tempering._compiler.formulas.arrays import reached
from tempering._compiler.formulas.forward import Forward
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.lowering import Lowering, padded
from tempering._compiler.formulas.program import BLOCK, Program, open_block
from tempering._compiler.formulas.reverse import Reverse
from tempering._compiler.formulas.terms import Loop, Term
from tempering._compiler.formulas.writer import Value, whole
from tempering._core.native import LANES

# These operations read other elements than the one that they give.
_REARRANGING = ("reduce", "view", "take", "gather", "stack", "pairs")


class SlottedInputs(NamedTuple):
    shared: NDArray[np.int64]
    """The coordinate of each input that all rows read."""
    picked: NDArray[np.int64]
    """For each of the first slots, the coordinate that each row reads."""
    given: int
    """How many slots follow those, which the caller fills."""

    @property
    def flag(self) -> int:
        """The place after the shared inputs and their padding."""
        return self.shared.size + LANES


def new_slot(shape: tuple[int, ...]) -> GraphNode:
    return GraphNode("slot", shape, by_row=not shape)


def rearranged(roots: Sequence[GraphNode]) -> set[GraphNode]:
    """The nodes that are not read only at the row at hand."""
    sources = [arg for node in reached(*roots) if node.op in _REARRANGING for arg in node.args]
    return set(reached(*sources))


def assign_slots(
    roots: Sequence[GraphNode], rows: int, given: Sequence[GraphNode], block: int
) -> SlottedInputs:
    """Number the inputs of some nodes. This changes their graph, which is of no more use."""
    elsewhere, picked = rearranged(roots), {}
    for node in reached(*roots):
        is_picked = node.op == "take" and node.shape == (rows,) and node not in elsewhere
        if is_picked and (places := coordinates_of(node)) is not None:
            picked[node] = places
    for number, node in enumerate([*picked, *given]):
        node.op, node.args, node.detail = "slot", (), number * block
    shared: list[int] = []
    for node in reached(*roots):
        if node.op == "input":
            first, node.detail = node.detail, len(shared)
            shared += range(first, first + math.prod(node.shape))
    table = np.array(list(picked.values()), np.int64).reshape(len(picked), rows)
    return SlottedInputs(np.array(shared, np.int64), table, len(given))


def coordinates_of(node: GraphNode) -> np.ndarray | None:
    """If a node only rearranges parameters, the coordinate of each of its elements."""
    if node.op == "input":
        return node.detail + np.arange(math.prod(node.shape)).reshape(node.shape)
    if node.op == "stack" and all(arg.op == "input" and not arg.shape for arg in node.args):
        return np.array([arg.detail for arg in node.args])
    if node.op not in ("view", "take") or (source := coordinates_of(node.args[0])) is None:
        return None
    graph = Graph()
    if node.op == "view":
        return graph.view(graph.constant(source), node.shape, node.detail).value
    return graph.take(graph.constant(source), node.args[1], node.detail).value


def block_for(rows: int) -> int:
    return min(BLOCK, padded(rows)) if rows > 1 else 1


def slotted_program(
    graph: Graph,
    outputs: Sequence[GraphNode],
    rows: int,
    inputs: SlottedInputs,
    block: int,
    can_halt: bool = False,
    keeps_zeros: bool = False,
) -> Program:
    """With `can_halt`, `x` must hold the address of a halt flag at `inputs.flag`.

    `keeps_zeros` promises that the Jacobian starts as zeros, and that nothing else writes to it.
    """
    lowering, loop = Lowering(graph, one_row=False), Loop(rows)
    lowering.row = lowering.pool.counter(loop)
    results = [lowering.lower(node, (loop,)) for node in outputs]
    loop.lanes = block > 1 and not any(loop in result.strided for result in results)
    lines = inputs.shared.size + len(inputs.picked) + inputs.given
    graph.reserve(size := len(outputs) * lines * block)
    # Then each entry of the Jacobian is written once or never, and need not be cleared.
    is_direct = keeps_zeros and all(
        term.args[0].op == "integer"
        for term in lowering.pool.terms.values()
        if term.op == "load" and term.detail == "x"
    )

    def write(forward: Forward) -> None:
        writer = forward.writer
        if not is_direct:
            with writer.only_if("%wanted"):
                writer.clear(Value("ptr", "%jacobian"), whole(size), size)
        row = open_block(writer, loop)

        def place(buffer: str, line: int | Value) -> Value:
            if isinstance(line, int):
                start = whole(line * block)
            else:
                start = writer.integer("mul", line, whole(block))
            return writer.pointer(buffer, writer.integer("add", start, row) if block > 1 else start)

        def sink(first: int, load: Term, adjoint: Term) -> None:
            address = load.args[0]
            line: Any = first
            if load.detail != "x":
                line += inputs.shared.size + _slot_start(address) // block
            elif address.op == "integer":
                line += address.detail
            else:
                line = writer.integer("add", forward.value(address), whole(first))
            share, pointer = forward.value(adjoint, loop.lanes), place("jacobian", line)
            if not is_direct:
                share = writer.operate("add", writer.load(share.type, pointer), share)
            writer.store(share, pointer)

        for number, result in enumerate(results):
            writer.store(forward.value(result, loop.lanes), place("values", number))
        with writer.only_if("%wanted"):
            for number, result in enumerate(results):
                Reverse(forward, result, partial(sink, number * lines)).differentiate()
        writer.close()

    return Program(lowering, write, rows, block, can_halt=can_halt, flag_input=inputs.flag)


def _slot_start(address: Term) -> int:
    return int(address.args[0].detail) if address.op == "offset" else 0
