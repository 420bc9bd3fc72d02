"""When a sparse fit cannot be bettered, and what its result says."""

import numpy as np

from tempering._core.native import Floats
from tempering._core.result import Result
from tempering._objectives.kinds.linear import COEFFICIENTS, candidate_columns
from tempering._spec.model import Spec

EXACT = 1e-24
"""A sum of squared residuals below this share of the fitted column's own is rounding error."""


def weighted(spec: Spec, name: str) -> Floats:
    """A column, divided by `sigma` if there is one."""
    columns, sigma = spec.objective.table, spec.objective.sigma
    column = np.frombuffer(columns[name])
    return column if sigma is None else column / np.frombuffer(columns[sigma])


def exact_value(spec: Spec) -> float:
    """The value at or below which the fit is exact."""
    return EXACT * float(np.square(weighted(spec, str(spec.objective.linear))).sum())


def judge(spec: Spec, result: Result, evidence: str) -> None:
    assert result.best is not None
    exact = result.best.value <= exact_value(spec)
    if result.stop_reason == "converged":
        result.evidence = "The fit is exact, up to rounding." if exact else evidence
    rows = len(weighted(spec, str(spec.objective.linear)))
    used = np.count_nonzero(result.best.parameters[COEFFICIENTS])
    if rows <= used < len(candidate_columns(spec)):
        result.warnings.append(
            f"The data do not determine the columns: almost any {rows:,} fit {rows:,} rows exactly."
        )
