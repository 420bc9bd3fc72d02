"""From the formulas of a spec to programs. Every fault in a formula is found here."""

import math
from collections.abc import Iterator

import numpy as np

from tempering._formulas import program
from tempering._formulas.errors import FormulaError, ShapeError
from tempering._formulas.graph import Graph, Node
from tempering._formulas.names import Labels, Names, ShapeMismatch, located, position_in
from tempering._formulas.program import Program
from tempering._formulas.syntax import Step, parse
from tempering._spec.model import Spec


def check_formulas(spec: Spec) -> None:
    if spec.objective.expression is not None or spec.objective.model is not None:
        with located("objective", ""):
            objective_program(spec).check_cost()
    if spec.constraints:
        with located("constraints", ""):
            constraints_program(spec).check_cost()


def objective_program(spec: Spec) -> Program:
    names, objective = Names(spec, Graph()), spec.objective
    if objective.model is not None:
        return _fit(names, objective.model)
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


def _fit(names: Names, text: str) -> Program:
    graph, objective = names.graph, names.spec.objective
    rows = len(next(iter(objective.columns.values())))
    with located("objective.model", text):
        steps = parse(text)
        if steps[-1][:2] != ("operator", "~"):
            raise FormulaError("a model has two sides, as in 'y ~ a*exp(-k*t)'")
    try:
        node = _residual(names, text, steps, rows)
    except ShapeMismatch as mismatch:
        try:
            node = _residual(Names(names.spec, graph, by_row=True), text, steps, rows)
        except ShapeMismatch:
            raise mismatch from None
    if objective.sigma is not None:
        node = graph.apply("divide", node, graph.constant(objective.columns[objective.sigma]))
    with located("objective.model", text):
        return program.residuals(graph, node, rows, names.dimensions)


def _residual(names: Names, text: str, steps: list[Step], rows: int) -> Node:
    with located("objective.model", text):
        left, right = names.numbers(steps[:-1])
        for side in (left, right):
            if side.shape not in ((), (1,), (rows,)) or (side.by_row and side.shape):
                cause = f"each side must give one number a row, not shape {list(side.shape)}"
                raise ShapeError(cause)
        if left.shape and not right.shape and _reduces_columns(right, rows):
            raise ShapeError("the right side gives one number for all rows")
        if left.value is not None and not np.isfinite(left.value).all():
            row = np.flatnonzero(~np.isfinite(left.value))[0] + 1
            raise FormulaError(f"the left side is not finite in row {row} of the data")
        return names.graph.apply("subtract", right, left)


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
    for kind in ("expression", "model"):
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
