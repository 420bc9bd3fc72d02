"""Whole functions in the calling convention of `tempering._core.native`, as LLVM's text."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.forward import Forward
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.lowering import Lowering, padded
from tempering._compiler.formulas.reverse import Reverse
from tempering._compiler.formulas.terms import Index, Loop, Term
from tempering._compiler.formulas.writer import WHOLES, Value, Writer, literal, whole
from tempering._core import limits
from tempering._core.native import LANES

ENTRY = "rows"
# Rows of a fit in one call: more spread its fixed cost, fewer keep the Jacobian in the L1 cache.
BLOCK = 256
# How many rows ahead a batch is fetched. Further hides more of the memory's delay.
_AHEAD = 32
# Below this many terms times passes, checking a spec need not write the code to learn its cost.
SURELY_QUICK = 1_000_000

FUNCTION = """
define void @{entry}(ptr noalias %x, i64 %first, i64 %count, ptr noalias %values,
    ptr noalias %jacobian, i64 %stride, ptr noalias %data, ptr noalias %scratch) nounwind {{
%misplaced = ptrtoint ptr %scratch to i64
%ahead = sub i64 0, %misplaced
%gap = and i64 %ahead, {alignment}
%arrays = getelementptr i8, ptr %scratch, i64 %gap
%adjoints = getelementptr double, ptr %arrays, i64 {stored}
%alone = icmp eq ptr %jacobian, null
%wanted = icmp ne ptr %jacobian, null
{find_flag}br label %start
{body}
ret void
{give_up}}}
{declarations}
"""
# A slow function finds the address of its halt flag in a buffer of the calling thread.
_FIND_FLAG = "%entry = getelementptr i64, ptr %{}, i64 {}\n%flag = load ptr, ptr %entry\n"
_GIVE_UP = f"halted:\nstore {literal(math.nan)}, ptr %values\nret void\n"
FIRST, COUNT, STRIDE = (Value("i64", f"%{name}") for name in ("first", "count", "stride"))


class Program(NamedTuple):
    """A function whose terms are known, and whose code is yet to be written."""

    lowering: Lowering
    write: Callable[[Forward], None]
    rows: int
    block: int
    equalities: tuple[int, ...] = ()
    write_batch: Callable[[Forward], None] | None = None
    can_halt: bool = True
    flag_input: int | None = None
    """The place in `x` of the halt flag's address. By default it follows the scratch space."""

    @property
    def scratch(self) -> int:
        """The doubles that the stored arrays and their adjoints take."""
        return 2 * self.lowering.scratch + LANES if self.lowering.scratch else 0

    def written(self, batch: bool = False) -> Writer:
        self.lowering.pool.allow_derivatives()
        writer, write = Writer(self.can_halt), self.write_batch if batch else self.write
        assert write is not None
        write(Forward(writer))
        return writer

    def text(self, writer: Writer) -> str:
        flag = ("scratch", self.scratch) if self.flag_input is None else ("x", self.flag_input)
        return FUNCTION.format(
            entry=ENTRY,
            alignment=8 * LANES - 1,
            stored=self.lowering.scratch,
            find_flag=_FIND_FLAG.format(*flag) if writer.reads_flag else "",
            body=writer.text(),
            give_up=_GIVE_UP if writer.reads_flag else "",
            declarations="\n".join(sorted(writer.declarations)),
        )

    def check_cost(self) -> None:
        terms = self.lowering.pool.terms.values()
        passes = math.prod(term.detail.extent for term in terms if term.op == "counter")
        if len(terms) * passes < SURELY_QUICK:
            return
        if (seconds := self.written().cost / 1e9) > limits.EVALUATION_SECONDS:
            raise FormulaError(
                f"one evaluation would take about {seconds:.3g} s, "
                f"and the limit is {limits.EVALUATION_SECONDS} s"
            )


def single_value(graph: Graph, node: GraphNode, dimensions: int) -> Program:
    lowering = Lowering(graph, one_row=True)
    result = lowering.lower(node)

    def write(forward: Forward) -> None:
        # The value is written twice, since with derivatives it shares their loops.
        writer = forward.writer
        with writer.only_if("%alone"):
            writer.store(forward.value(result), Value("ptr", "%values"))
        writer.cost = 0
        with writer.only_if("%wanted"):
            writer.clear(Value("ptr", "%jacobian"), whole(dimensions), dimensions)
            writer.clear(Value("ptr", "%adjoints"), whole(lowering.scratch), lowering.scratch)
            Reverse(forward, result).differentiate(lowering.arrays.values())
            writer.store(forward.value(result), Value("ptr", "%values"))

    return Program(lowering, write, 1, 1)


def data_rows(graph: Graph, node: GraphNode, rows: int, dimensions: int) -> Program:
    """One number for each row of the data."""
    lowering, loop = Lowering(graph, one_row=False), Loop(rows)
    lowering.row = lowering.pool.counter(loop)
    result = lowering.lower(node, (loop,))
    loop.lanes = rows > 1 and loop not in result.strided
    block = min(BLOCK, padded(rows)) if rows > 1 else 1
    graph.reserve(block * dimensions)

    def write(forward: Forward, batch: bool = False) -> None:
        # If the model reads every parameter, and none in a loop, no derivative is added to.
        writer, reads = forward.writer, _parameters_read(result)
        once = len(reads) == dimensions and all(load.args[0].op == "integer" for load in reads)
        if not once:
            _clear_jacobian(writer, dimensions, COUNT, rows)
        row = _open_batch(writer, loop) if batch else open_block(writer, loop)
        _write_row(forward, result, row, once)
        writer.close()

    return Program(lowering, write, rows, block, write_batch=partial(write, batch=True))


def open_block(writer: Writer, loop: Loop) -> Value:
    """Begin the loop over consecutive rows, and return the place of a pass in the output."""
    scope = writer.open(loop, (FIRST, writer.integer("add", FIRST, COUNT)))
    return writer.integer("sub", scope.counter, FIRST)


def _open_batch(writer: Writer, loop: Loop) -> Value:
    picked = writer.let("ptr", f"inttoptr {FIRST} to ptr", 0)
    scope = writer.open(loop, (whole(0), COUNT))
    entry = writer.let("ptr", f"getelementptr i64, {picked}, {scope.counter}", 0)
    scope.picked = writer.load(WHOLES if loop.lanes else "i64", entry)
    if loop.lanes:
        ahead = writer.integer("add", scope.counter, whole(_AHEAD))
        inside = writer.let("i1", f"icmp slt {ahead}, {COUNT.name}", 0)
        ahead = writer.let("i64", f"select {inside}, {ahead}, {scope.counter}", 0)
        scope.soon = writer.load(
            WHOLES, writer.let("ptr", f"getelementptr i64, {picked}, {ahead}", 0)
        )
    return scope.counter


def comparisons(graph: Graph, nodes: Sequence[GraphNode], dimensions: int) -> Program:
    """The elements of some arrays, one after another and all in one block."""
    lowering, rows = Lowering(graph, one_row=False), 0
    parts = []
    for node in nodes:
        loops, row = tuple(map(Loop, node.shape)), Index()
        for loop in loops:
            row = lowering.pool.counter(loop).plus(row, loop.extent)
        parts.append((loops, Index(rows).plus(row), lowering.lower(node, loops)))
        rows += math.prod(node.shape)
    graph.reserve(rows * dimensions)

    def write(forward: Forward) -> None:
        _clear_jacobian(forward.writer, dimensions, whole(rows), rows)
        for loops, row, result in parts:
            for loop in loops:
                forward.writer.open(loop)
            _write_row(forward, result, forward.value(lowering.pool.integer(row)))
            for _ in loops:
                forward.writer.close()

    return Program(lowering, write, rows, rows)


def _write_row(forward: Forward, result: Term, row: Value, once: bool = False) -> None:
    writer = forward.writer
    vector = writer.lanes() is not None

    def sink(load: Term, adjoint: Term) -> None:
        share = forward.value(adjoint, vector)
        line = writer.integer("mul", forward.value(load.args[0]), STRIDE)
        pointer = writer.pointer("jacobian", writer.integer("add", line, row))
        if not once:
            share = writer.operate("add", writer.load(share.type, pointer), share)
        writer.store(share, pointer)

    writer.store(forward.value(result, vector), writer.pointer("values", row))
    with writer.only_if("%wanted"):
        Reverse(forward, result, sink).differentiate()


def _clear_jacobian(writer: Writer, dimensions: int, count: Value, rows: int) -> None:
    with writer.only_if("%wanted"):
        line = writer.integer("mul", writer.open(Loop(dimensions)).counter, STRIDE)
        writer.clear(writer.pointer("jacobian", line), count, rows)
        writer.close()


def _parameters_read(result: Term) -> list[Term]:
    """The loads from `x` that a derivative reaches."""
    waiting, seen = [result], {result}
    while waiting:
        fresh = {arg for arg in waiting.pop().args if arg.active} - seen
        seen |= fresh
        waiting += fresh
    return [term for term in seen if term.op == "load" and term.active]
