"""`per_row`: a formula whose mean over the rows of the data is the value."""

from tempering._compiler.formulas.errors import ShapeError
from tempering._compiler.formulas.graph import GraphNode
from tempering._compiler.formulas.names import Names
from tempering._compiler.formulas.syntax import Step
from tempering._compiler.formulas.translation import check_one_a_row, rows_program
from tempering._objectives.kinds.formulas import FORMULA_FIELDS
from tempering._objectives.kinds.kind import ObjectiveKind, Offers


def _row_value(names: Names, steps: list[Step], rows: int) -> GraphNode:
    (node,) = names.numbers(steps)
    check_one_a_row("it", node, rows)
    if rows > 1 and node.shape != (rows,) and not node.by_row:
        raise ShapeError("gives one number for all rows; leave out the sum or mean over the rows")
    return node


KIND = ObjectiveKind(
    name="per_row",
    offers=lambda spec: Offers(gradient=True, rows=True),
    takes=FORMULA_FIELDS,
    requires=("data",),
    program=lambda spec: rows_program(spec, "per_row", _row_value),
)
