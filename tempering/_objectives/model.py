"""`model`: a fit, whose value is the sum of a loss over the residuals of `y ~ formula`."""

import numpy as np

from tempering._formulas.errors import FormulaError, ShapeError
from tempering._formulas.graph import GraphNode
from tempering._formulas.names import Names
from tempering._formulas.syntax import Step
from tempering._formulas.translation import check_one_a_row, rows_program
from tempering._objectives.formulas import FORMULA_FIELDS
from tempering._objectives.kind import ObjectiveKind, Offers
from tempering._spec.model import Spec


def _offers(spec: Spec) -> Offers:
    observed = str(spec.objective.model).partition("~")[0].strip()
    return Offers(gradient=True, rows=True, residuals=True, observed=observed)


def _residual(names: Names, steps: list[Step], rows: int) -> GraphNode:
    if steps[-1][:2] != ("operator", "~"):
        raise FormulaError("a model has two sides, as in 'y ~ a*exp(-k*t)'")
    left, right = names.numbers(steps[:-1])
    for side in (left, right):
        check_one_a_row("each side", side, rows)
    if left.shape and not right.shape and _reduces_columns(right, rows):
        raise ShapeError("the right side gives one number for all rows")
    if left.value is not None and not np.isfinite(left.value).all():
        row = np.flatnonzero(~np.isfinite(left.value))[0] + 1
        raise FormulaError(f"the left side is not finite in row {row} of the data")
    return names.graph.apply("subtract", right, left)


def _reduces_columns(node: GraphNode, rows: int) -> bool:
    """Whether a sum meant for an array parameter ran over as many rows as that has elements."""
    waiting, seen = [node], {node}
    while waiting:
        fresh = set(waiting.pop().args) - seen
        seen |= fresh
        waiting += fresh
    return {"input", "constant"} <= {part.op for part in seen if part.shape == (rows,)}


KIND = ObjectiveKind(
    name="model",
    offers=_offers,
    takes=(*FORMULA_FIELDS, "sigma", "loss"),
    requires=("data",),
    program=lambda spec: rows_program(spec, "model", _residual),
)
