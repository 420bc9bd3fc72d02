"""The kinds of objective. Other code asks what a spec's objective offers, and never which it is."""

from tempering._objectives.kinds import (
    command,
    expression,
    external,
    linear,
    model,
    per_row,
    python,
    torch,
)
from tempering._objectives.kinds.formulas import compile_objective, formulas, free_names
from tempering._objectives.kinds.kind import (
    KINDS,
    ObjectiveKind,
    Offers,
    data_rows,
    is_fit,
    is_statistical,
    is_trials,
    kind_of,
    offers,
    register_kind,
)

for _module in (expression, model, per_row, linear, python, command, torch, external):
    register_kind(_module.KIND)
register_kind(python.GIVEN_FUNCTION)
