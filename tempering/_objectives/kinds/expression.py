"""`expression`: a formula that gives the value."""

import math

from tempering._compiler.formulas import program
from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.graph import Graph, GraphNode
from tempering._compiler.formulas.names import Names, located
from tempering._compiler.formulas.syntax import parse
from tempering._objectives.kinds.formulas import FORMULA_FIELDS
from tempering._objectives.kinds.kind import ObjectiveKind, Offers
from tempering._spec.model import Spec


def _value(names: Names) -> GraphNode:
    text = str(names.spec.objective.expression)
    with located("objective.expression", text):
        (node,) = names.numbers(parse(text))
        if math.prod(node.shape) > 1:
            raise FormulaError(
                f"gives an array of shape {list(node.shape)}, not one number; "
                "reduce it, for example with sum(...)"
            )
        return names.graph.reduce("add", node, range(len(node.shape)))


def _program(spec: Spec) -> program.Program:
    node = _value(names := Names(spec, Graph()))
    with located("objective.expression", str(spec.objective.expression)):
        return program.single_value(names.graph, node, names.dimensions)


KIND = ObjectiveKind(
    name="expression",
    offers=lambda spec: Offers(
        gradient=True, likelihood=spec.objective.returns == "negative_log_likelihood"
    ),
    takes=(*FORMULA_FIELDS, "returns", "derived"),
    program=_program,
    graph=_value,
)
