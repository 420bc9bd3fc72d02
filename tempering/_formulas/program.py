"""Whole functions in the calling convention of `tempering._native`, as LLVM's text."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tempering import _limits
from tempering._formulas.errors import FormulaError
from tempering._formulas.forward import Forward
from tempering._formulas.graph import Graph, Node
from tempering._formulas.lowering import Lowering, padded
from tempering._formulas.reverse import Reverse
from tempering._formulas.terms import Index, Loop, Term
from tempering._formulas.writer import Value, Writer, whole
from tempering._native import LANES, Floats

ENTRY = "rows"
# Rows of a fit in one call: more spread its fixed cost, fewer keep the Jacobian in the L1 cache.
BLOCK = 256
CALL_COST = 5.0

FUNCTION = """
define void @{entry}(ptr noalias %x, i64 %first, i64 %count, ptr noalias %values,
    ptr noalias %jacobian, i64 %stride, ptr noalias %data, ptr noalias %scratch) nounwind {{
%misplaced = ptrtoint ptr %scratch to i64
%ahead = sub i64 0, %misplaced
%gap = and i64 %ahead, {alignment}
%arrays = getelementptr i8, ptr %scratch, i64 %gap
%adjoints = getelementptr double, ptr %arrays, i64 {stored}
%alone = icmp eq ptr %jacobian, null
br i1 %alone, label %value, label %slope
{value}
ret void
{slope}
ret void
}}
{declarations}
"""
FIRST, COUNT, STRIDE = (Value("i64", f"%{name}") for name in ("first", "count", "stride"))


class Program(NamedTuple):
    text: str
    routines: set[str]
    data: list[Floats]
    rows: int
    block: int
    scratch: int
    cost: float
    equalities: tuple[int, ...] = ()


def single_value(graph: Graph, node: Node, dimensions: int) -> Program:
    lowering = Lowering(graph, one_row=True)
    result = lowering.lower(node)

    def write(forward: Forward, derivatives: bool) -> None:
        writer = forward.writer
        if derivatives:
            writer.clear(Value("ptr", "%jacobian"), whole(dimensions), dimensions)
            writer.clear(Value("ptr", "%adjoints"), whole(lowering.scratch), lowering.scratch)
            Reverse(forward).differentiate(result, lowering.arrays.values())
        writer.store(forward.value(result), Value("ptr", "%values"))

    return _program(lowering, write, 1, 1)


def residuals(graph: Graph, node: Node, rows: int, dimensions: int) -> Program:
    lowering, loop = Lowering(graph, one_row=False), Loop(rows)
    lowering.row = lowering.pool.counter(loop)
    result = lowering.lower(node, (loop,))
    loop.lanes = rows > 1 and loop not in result.strided
    block = min(BLOCK, padded(rows)) if rows > 1 else 1
    graph.reserve(block * dimensions)
    # If the model reads every parameter, and none in a loop, each derivative is written just once.
    reads = _parameters_read(result)
    once = len(reads) == dimensions and all(load.args[0].op == "integer" for load in reads)

    def write(forward: Forward, derivatives: bool) -> None:
        writer = forward.writer
        if derivatives and not once:
            _clear_jacobian(writer, dimensions, COUNT, rows)
        scope = writer.open(loop, (FIRST, writer.integer("add", FIRST, COUNT)))
        row = writer.integer("sub", scope.counter, FIRST)
        _write_row(forward, result, row, derivatives, once)
        writer.close()

    return _program(lowering, write, rows, block)


def comparisons(graph: Graph, nodes: Sequence[Node], dimensions: int) -> Program:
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

    def write(forward: Forward, derivatives: bool) -> None:
        if derivatives:
            _clear_jacobian(forward.writer, dimensions, whole(rows), rows)
        for loops, row, result in parts:
            for loop in loops:
                forward.writer.open(loop)
            _write_row(forward, result, forward.value(lowering.pool.integer(row)), derivatives)
            for _ in loops:
                forward.writer.close()

    return _program(lowering, write, rows, rows)


def _write_row(
    forward: Forward, result: Term, row: Value, derivatives: bool, once: bool = False
) -> None:
    writer = forward.writer
    vector = writer.lanes() is not None

    def sink(load: Term, adjoint: Term) -> None:
        line = writer.integer("mul", forward.value(load.args[0]), STRIDE)
        pointer = writer.pointer("jacobian", writer.integer("add", line, row))
        share = forward.value(adjoint, vector)
        if not once:
            share = writer.operate("add", writer.load(share.type, pointer), share)
        writer.store(share, pointer)

    if derivatives:
        Reverse(forward, sink).differentiate(result)
    writer.store(forward.value(result, vector), writer.pointer("values", row))


def _clear_jacobian(writer: Writer, dimensions: int, count: Value, rows: int) -> None:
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


def _program(
    lowering: Lowering, write: Callable[[Forward, bool], None], rows: int, block: int
) -> Program:
    lowering.pool.allow_derivatives()
    value, slope = Writer("value"), Writer("slope")
    write(Forward(value), False)
    write(Forward(slope), True)
    if slope.cost > _limits.EVALUATION_SECONDS * 1e9:
        raise FormulaError(
            f"one evaluation would take about {slope.cost / 1e9:.3g} s, "
            f"and the limit is {_limits.EVALUATION_SECONDS} s"
        )
    text = FUNCTION.format(
        entry=ENTRY,
        alignment=8 * LANES - 1,
        stored=lowering.scratch,
        value=value.text(),
        slope=slope.text(),
        declarations="\n".join(sorted(value.declarations | slope.declarations)),
    )
    scratch = 2 * lowering.scratch + LANES if lowering.scratch else 0
    routines = value.routines | slope.routines
    return Program(text, routines, lowering.data, rows, block, scratch, CALL_COST + slope.cost)
