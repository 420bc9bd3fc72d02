"""A fit at some parameters: its data, its curve and its residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tempering import Spec, SpecError
from tempering._interface import offers
from tempering._interface.inspection import (
    Floats,
    Native,
    call,
    candidate_columns,
    compile_objective,
    free_names,
    packed,
    parse,
)
from tempering_api.dashboard.thinning import thinned
from tempering_services import BadRequest, Conflict

CURVE_POINTS = 600
# Rough nanoseconds for one evaluation with derivatives; drawing needs none, and takes less.
MOST_COST = 2e9
# Data whose positive numbers span this factor get a logarithmic axis.
LOG_SPAN = 1000


class Fit:
    def __init__(self, spec: Spec) -> None:
        if (model := spec.objective.model) is None:
            raise Conflict("This job is not a fit.")
        self._spec = spec
        self._columns = {name: np.frombuffer(c) for name, c in spec.objective.table.items()}
        middle = parse(model)[-1].position
        self._left, self._right = model[:middle], model[middle + 1 :]
        self._misfit = compile_objective(self._with(model))
        if self._misfit.cost > MOST_COST:
            raise Conflict("The model takes too long to evaluate for the server to draw it.")
        self._negated_left = compile_objective(self._with(f"{self._left}~ 0"))
        used = free_names(self._with(self._right))
        self._predictors = [name for name in self._columns if name in used]
        self._curves: dict[str, tuple[Floats, Native | None]] = {}

    def drawn(self, inputs: Floats, against: str | None) -> dict[str, Any]:
        """The fit against one column, by default the first that the model reads."""
        name = against or next(iter(self._predictors or self._columns))
        if name not in self._columns:
            raise BadRequest(f"against: the fit uses no column {name!r}")
        observed, misfit = -call(self._negated_left, inputs)[0], call(self._misfit, inputs)[0]
        curve = self._curve(name, inputs, observed + misfit) if self._predictors == [name] else None
        rows = _rows(self._spec, self._columns[name], observed, misfit)
        labels = {
            "against": name,
            "columns": self._predictors or [name],
            "left": self._left.strip(),
        }
        return {**rows, **labels, "curve": curve}

    def _curve(self, name: str, inputs: Floats, fitted: Floats) -> dict[str, Floats] | None:
        """The model between the rows, if it is a function of the one column.

        One that reads other rows, as through `mean(t)`, is not. That shows at some real rows,
        which are evaluated along with the grid.
        """
        x = self._columns[name]
        rows = np.linspace(0, x.size - 1, min(x.size, CURVE_POINTS), dtype=int)
        if name not in self._curves:
            spaced = np.geomspace if _spans_decades(x) else np.linspace
            grid = np.concatenate([x[rows], spaced(x.min(), x.max(), CURVE_POINTS)])
            self._curves[name] = grid, self._on_grid(name, grid)
        grid, native = self._curves[name]
        if native is None:
            return None
        values = call(native, inputs)[0]
        if not np.allclose(values[: rows.size], fitted[rows], 1e-9, 1e-9 * np.abs(fitted).max()):
            return None
        order = np.argsort(grid)
        return {"x": grid[order], "y": values[order]}

    def _on_grid(self, name: str, grid: Floats) -> Native | None:
        try:
            native = compile_objective(self._with(f"0 ~{self._right}", {name: packed(grid)}))
        except SpecError:
            # It needs as many rows as the data have, as for a parameter with an element a row.
            return None
        return native if native.cost <= MOST_COST else None

    def _with(self, model: str, data: Mapping[str, Any] | None = None) -> Spec:
        """The spec with another model, unweighted and unconstrained."""
        objective = self._spec.objective
        fields = {"model": model, "sigma": None, "data": data or objective.data}
        changes = {"objective": objective.model_copy(update=fields), "constraints": []}
        return self._spec.model_copy(update=changes)


def linear_fit(spec: Spec, coefficients: list[float]) -> dict[str, Any]:
    """No one column stands for such a fit, so it is drawn against its own prediction."""
    columns, left = spec.objective.table, str(offers(spec).observed)
    observed = np.frombuffer(columns[left])
    fitted = np.zeros(observed.size)
    for name, coefficient in zip(candidate_columns(spec), coefficients, strict=True):
        if coefficient:
            fitted += coefficient * np.frombuffer(columns[name])
    ends = [fitted.min(), fitted.max()]
    labels = {"against": "Prediction", "columns": [], "left": left}
    rows = _rows(spec, fitted, observed, fitted - observed)
    return {**rows, **labels, "curve": {"x": ends, "y": ends}}


def _rows(spec: Spec, x: Floats, observed: Floats, misfit: Floats) -> dict[str, Any]:
    """Some rows, among them those that fit worst. A residual is the data less the model."""
    name = spec.objective.sigma
    sigma = None if name is None else np.frombuffer(spec.objective.table[name])
    residuals = -misfit if sigma is None else -misfit / sigma
    shown = thinned(np.arange(x.size), np.abs(residuals))
    return {
        "rows": x.size,
        "log": _spans_decades(x),
        "x": x[shown],
        "observed": observed[shown],
        "fitted": observed[shown] + misfit[shown],
        "residuals": residuals[shown],
        "sigma": None if sigma is None else sigma[shown],
    }


def _spans_decades(x: Floats) -> bool:
    """Wide, and spread by factors: evenly spaced numbers from near zero are not."""
    return bool(x.min() > 0 and x.max() > LOG_SPAN * x.min() and x.max() > 10 * np.median(x))
