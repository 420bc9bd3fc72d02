"""`model`: a fit to data, by one statement such as `y ~ formula` or by several.

One statement of least squares is a function with a residual for each row, of which a move may read
a batch. Any other model is *composite*: `tempering._objectives.models` sums it into one value.
"""

import numpy as np

from tempering._compiler.formulas.errors import FormulaError
from tempering._compiler.formulas.graph import GraphNode
from tempering._compiler.formulas.names import Names
from tempering._compiler.formulas.syntax import Step
from tempering._compiler.formulas.translation import check_sides, rows_program
from tempering._core.errors import SpecError
from tempering._core.native import Native
from tempering._objectives.kinds.formulas import FORMULA_FIELDS
from tempering._objectives.kinds.kind import Accuracy, ObjectiveKind, Offers
from tempering._objectives.models.programs import ModelPrograms
from tempering._objectives.models.scope import (
    columns_as_subscripts,
    is_complex,
    is_likelihood,
    statements,
)
from tempering._objectives.ode.checks import check_equations
from tempering._spec.model import Spec
from tempering._spec.parameters import dimensions

# With more parameters than this, a model whose rows pick their own is cheaper as a composite one.
_MANY = 32
SOLVED = Accuracy(
    precision=1e-9,
    rounding=1e7,
    least_gain=1e-4,
    advice=(
        "Check the bounds and the initial values, and that any steady state exists, or raise "
        "`objective.ode.max_steps`."
    ),
)
"""Of values that come from the solver of differential equations."""


def _is_composite(spec: Spec) -> bool:
    objective, (first, *others) = spec.objective, statements(spec)
    if others or objective.ode or is_likelihood(spec):
        return True
    if is_complex(spec, first):
        return True
    if spec.method.rungs or dimensions(spec.parameters) <= _MANY:
        return False
    return bool(columns_as_subscripts(spec))


def _offers(spec: Spec) -> Offers:
    composite, likelihood = _is_composite(spec), is_likelihood(spec)
    return Offers(
        gradient=True,
        rows=not composite,
        residuals=not likelihood,
        composite=composite,
        likelihood=likelihood,
        observed=statements(spec)[0].sides[0],
        accuracy=SOLVED if spec.objective.ode else Accuracy(),
    )


def _check(spec: Spec) -> None:
    objective = spec.objective
    if objective.ode:
        check_equations(spec, objective.ode)
    if _is_composite(spec) and spec.direction != "minimize":
        raise SpecError("direction", "a model's value measures its misfit, so it is minimized")
    if all(statement.distribution for statement in statements(spec)):
        for name in filter(objective.is_set, ("sigma", "absolute_sigma", "loss")):
            raise SpecError(f"objective.{name}", "is for statements that have no distribution")


def _residual(names: Names, steps: list[Step], rows: int) -> GraphNode:
    left, right = names.numbers(steps[:-1])
    check_sides(left, right, rows)
    if left.value is not None and not np.isfinite(left.value).all():
        row = np.flatnonzero(~np.isfinite(left.value))[0] + 1
        raise FormulaError(f"the left side is not finite in row {row} of the data")
    return names.graph.apply("subtract", right, left)


def _composite_native(spec: Spec) -> Native:
    from tempering._objectives.models.compiled import CompiledModel  # This loads Numba.

    return CompiledModel(spec, "search").native


KIND = ObjectiveKind(
    name="model",
    offers=_offers,
    takes=(*FORMULA_FIELDS, "sigma", "absolute_sigma", "loss", "derived", "ode"),
    requires=("data",),
    check=_check,
    program=lambda spec: rows_program(spec, "model", _residual),
    check_composite=lambda spec: ModelPrograms(spec, "search"),
    composite=_composite_native,
)
