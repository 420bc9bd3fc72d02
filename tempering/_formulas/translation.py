"""From the formulas of a spec to programs. Every fault in a formula is found here."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from tempering._formulas import program
from tempering._formulas.errors import FormulaError, ShapeError
from tempering._formulas.graph import Graph, Node
from tempering._formulas.names import Labels, Names, ShapeMismatch, located, position_in
from tempering._formulas.program import Program
from tempering._formulas.syntax import Step, parse
from tempering._spec.model import Spec

FORMULA_KINDS = ("expression", "model", "per_row")
RowBuilder = Callable[[Names, list[Step], int], Node]


def check_formulas(spec: Spec) -> None:
    if any(getattr(spec.objective, kind) is not None for kind in FORMULA_KINDS):
        with located("objective", ""):
            objective_program(spec).check_cost()
    if spec.constraints:
        with located("constraints", ""):
            constraints_program(spec).check_cost()


def objective_program(spec: Spec) -> Program:
    names, objective = Names(spec, Graph()), spec.objective
    if objective.model is not None:
        return _of_rows(names, "objective.model", objective.model, _residual)
    if objective.per_row is not None:
        return _of_rows(names, "objective.per_row", objective.per_row, _row_value)
    assert objective.expression is not None
    with located("objective.expression", objective.expression):
        (node,) = names.numbers(parse(objective.expression))
        if math.prod(node.shape) > 1:
            raise FormulaError(
                f"gives an array of shape {list(node.shape)}, not one number; "
                "reduce it, for example with sum(...)"
            )
        node = names.graph.reduce("add", node, range(len(node.shape)))
        return program.single_value(names.graph, node, names.dimensions)


def _of_rows(names: Names, field: str, text: str, build: RowBuilder) -> Program:
    """Columns are whole arrays if that makes sense, and otherwise the numbers of one row."""
    graph, objective = names.graph, names.spec.objective
    rows = len(next(iter(objective.columns.values())))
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
        node = graph.apply("divide", node, graph.constant(objective.columns[objective.sigma]))
    with located(field, text):
        return program.data_rows(graph, node, rows, names.dimensions)


def _residual(names: Names, steps: list[Step], rows: int) -> Node:
    if steps[-1][:2] != ("operator", "~"):
        raise FormulaError("a model has two sides, as in 'y ~ a*exp(-k*t)'")
    left, right = names.numbers(steps[:-1])
    for side in (left, right):
        _check_one_a_row("each side", side, rows)
    if left.shape and not right.shape and _reduces_columns(right, rows):
        raise ShapeError("the right side gives one number for all rows")
    if left.value is not None and not np.isfinite(left.value).all():
        row = np.flatnonzero(~np.isfinite(left.value))[0] + 1
        raise FormulaError(f"the left side is not finite in row {row} of the data")
    return names.graph.apply("subtract", right, left)


def _row_value(names: Names, steps: list[Step], rows: int) -> Node:
    (node,) = names.numbers(steps)
    _check_one_a_row("it", node, rows)
    if rows > 1 and node.shape != (rows,) and not node.by_row:
        raise ShapeError("gives one number for all rows; leave out the sum or mean over the rows")
    return node


def _check_one_a_row(what: str, node: Node, rows: int) -> None:
    if node.shape not in ((), (1,), (rows,)) or (node.by_row and node.shape):
        raise ShapeError(f"{what} must give one number a row, not shape {list(node.shape)}")


def _reduces_columns(node: Node, rows: int) -> bool:
    """Whether a sum meant for an array parameter ran over as many rows as that has elements."""
    waiting, seen = [node], {node}
    while waiting:
        fresh = set(waiting.pop().args) - seen
        seen |= fresh
        waiting += fresh
    return {"input", "constant"} <= {part.op for part in seen if part.shape == (rows,)}


def constraints_program(spec: Spec) -> Program:
    names = Names(spec, Graph())
    nodes: list[Node] = []
    zeros: list[range] = []
    rows = 0
    for number, text in enumerate(spec.constraints):
        with located(f"constraints[{number}]", text):
            for node, equal in _excesses(names, parse(text)):
                nodes.append(node)
                first, rows = rows, rows + math.prod(node.shape)
                zeros += [range(first, rows)] * equal
    with located("constraints", ""):
        made = program.comparisons(names.graph, nodes, names.dimensions)
    return made._replace(equalities=tuple(row for span in zeros for row in span))


def _excesses(names: Names, steps: list[Step]) -> Iterator[tuple[Node, bool]]:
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


def formulas(spec: Spec) -> Iterator[tuple[str, str]]:
    """The field and text of each formula, in the order in which they can use one another."""
    objective = spec.objective
    yield from ((f"objective.let.{name}", text) for name, text in objective.let.items())
    for kind in FORMULA_KINDS:
        if (text := getattr(objective, kind)) is not None:
            yield f"objective.{kind}", text
    yield from ((f"constraints[{number}]", text) for number, text in enumerate(spec.constraints))


def free_names(spec: Spec) -> dict[str, tuple[str, str]]:
    """The names that only a column or a built-in can explain, each with where it first stands."""
    defined = {*spec.parameters, *spec.objective.constants}
    free: dict[str, tuple[str, str]] = {}
    for field, text in formulas(spec):
        with located(field, text):
            steps = parse(text)
        for step in steps:
            if step.kind == "name" and step.value not in defined and step.value not in free:
                free[step.value] = field, position_in(text, step.position)
        defined.add(field.removeprefix("objective.let."))
    return free
