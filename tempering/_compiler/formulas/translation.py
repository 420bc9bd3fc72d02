"""Programs for a formula over the rows of data, and for the constraints of a spec."""

import math
from collections.abc import Callable, Iterator

from tempering._compiler.formulas import program
from tempering._compiler.formulas.arrays import reached
from tempering._compiler.formulas.errors import FormulaError, ShapeError
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.names import Labels, Names, ShapeMismatch, located
from tempering._compiler.formulas.program import Program
from tempering._compiler.formulas.syntax import Step, parse
from tempering._spec.model import Spec

RowBuilder = Callable[[Names, list[Step], int], GraphNode]


def rows_program(spec: Spec, name: str, build: RowBuilder) -> Program:
    """The program of the formula in `objective.<name>`, which gives a number for each row.

    Columns are read as whole arrays if that makes sense, and otherwise as the numbers of one row.
    """
    graph, objective = Graph(), spec.objective
    names, field, text = Names(spec, graph), f"objective.{name}", getattr(objective, name)
    rows = len(next(iter(objective.table.values())))
    try:
        with located(field, text):
            node = build(names, parse(text), rows)
    except ShapeMismatch as mismatch:
        try:
            with located(field, text):
                node = build(Names(names.spec, graph, by_row=True), parse(text), rows)
        except ShapeMismatch:
            raise mismatch from None
    if objective.sigma is not None:
        node = graph.apply("divide", node, graph.constant(objective.table[objective.sigma]))
    with located(field, text):
        return program.data_rows(graph, node, rows, names.dimensions)


def check_one_a_row(what: str, node: GraphNode, rows: int) -> None:
    if node.shape not in ((), (1,), (rows,)) or (node.by_row and node.shape):
        raise ShapeError(f"{what} must give one number a row, not shape {list(node.shape)}")


def check_sides(left: GraphNode, right: GraphNode, rows: int) -> None:
    for side in (left, right):
        check_one_a_row("each side", side, rows)
    # A sum that is meant for an array parameter may run over as many rows as that has elements.
    sources = {part.op for part in reached(right) if part.shape == (rows,)}
    if left.shape and not right.shape and {"input", "constant"} <= sources:
        raise ShapeError("the right side gives one number for all rows")


def constraints_program(spec: Spec) -> Program:
    names = Names(spec, Graph())
    excesses, zeros, rows = constraint_nodes(names), [], 0
    for node, equal in excesses:
        first, rows = rows, rows + math.prod(node.shape)
        zeros += [range(first, rows)] * equal
    with located("constraints", ""):
        made = program.comparisons(names.graph, [node for node, _ in excesses], names.dimensions)
    return made._replace(equalities=tuple(row for span in zeros for row in span))


def constraint_nodes(names: Names) -> list[tuple[GraphNode, bool]]:
    """The arrays that must not be above zero, each with whether it must be zero."""
    found: list[tuple[GraphNode, bool]] = []
    for number, text in enumerate(names.spec.constraints):
        with located(f"constraints[{number}]", text):
            found += _excesses(names, parse(text))
    return found


def constraint_of_each_row(spec: Spec) -> list[int]:
    names = Names(spec, Graph())
    return [
        number
        for number, text in enumerate(spec.constraints)
        for node, _ in _excesses(names, parse(text))
        for _ in range(math.prod(node.shape))
    ]


def _excesses(names: Names, steps: list[Step]) -> Iterator[tuple[GraphNode, bool]]:
    """For each link of a comparison: what must not be above zero, and whether it must be zero."""
    graph, last = names.graph, steps[-1]
    if last.kind == "operator" and last.value in ("and", "or", "&", "|", "not"):
        yield graph.apply("subtract", 1, *names.numbers(steps)), False
        return
    if last.kind != "compare":
        names.evaluate(steps)
        raise FormulaError("a constraint is a comparison, as in 'a + b <= 10'")
    sides = names.evaluate(steps[:-1])
    for sign, left, right in zip(last.value, sides, sides[1:], strict=False):
        holds = names.compare(sign, left, right)
        if sign == "!=" or isinstance(left, Labels) or isinstance(right, Labels):
            yield graph.apply("subtract", 1, holds), False
            continue
        excess = graph.apply("subtract", *((right, left) if ">" in sign else (left, right)))
        if sign in ("<", ">"):
            # Equal sides break a strict comparison, which matters between integers.
            excess = graph.apply("add", excess, graph.apply("==", excess, 0))
        yield excess, sign == "=="
