"""A model at its best point: for each statement its data, residuals and curves with their bands."""

from typing import Any, NamedTuple

import numpy as np

from tempering import Spec, SpecError
from tempering._run.interface.drawing import columns_as_subscripts
from tempering._run.interface.inspection import Floats, packed
from tempering._run.interface.models import CompiledModel, Purpose, StatementTerms, names_read
from tempering_api.dashboard.draws import evenly
from tempering_api.dashboard.fits import shown_rows, spans_decades
from tempering_services import BadRequest, Conflict

CURVE_POINTS, CHECKED_ROWS = 400, 50
# Many curves share this many points, so that a chart of many groups costs no more than one of few.
ALL_CURVE_POINTS = 10_000
# Rough nanoseconds for one evaluation with derivatives; drawing needs none, and takes less.
MOST_COST = 2e9
MOST_CURVES = 100
# With fewer rows than this for each curve, the other columns are not taken for groups.
LEAST_ROWS = 3
MOST_GROUPED = 200_000
# A column's different values are counted in about this many of its rows.
COUNTED_ROWS = 5000
# A predictive band uses as many draws as keep to so many points in all, but at least so many.
MOST_PREDICTED, LEAST_DRAWS = 90_000, 25


class BandSource(NamedTuple):
    """What a band is made from: a covariance of some coordinates, or else draws of all of them."""

    coordinates: list[int]
    covariance: Floats | None = None
    draws: Floats | None = None


class Grid(NamedTuple):
    model: CompiledModel
    quantiles: CompiledModel | None
    """Those of new data, if the job samples."""
    part: int
    x: Floats
    """A row for each curve: some of its data's places, and then places at even steps."""
    checked: np.ndarray
    """Those of the data, by their place among the statement's rows."""
    labels: list[str]


class ModelFit:
    def __init__(self, spec: Spec) -> None:
        if spec.objective.model is None:
            raise Conflict("This job is not a fit.")
        self._spec, self._model = spec, CompiledModel(spec, "rows")
        if self._model.native.cost > MOST_COST:
            raise Conflict("The model takes too long to evaluate for the server to draw it.")
        self._columns = {name: np.frombuffer(c) for name, c in spec.objective.table.items()}
        self._grids: dict[tuple[int, str], tuple[Grid | None, np.ndarray]] = {}

    def drawn(
        self, inputs: Floats, spread: BandSource | None, statement: int, against: str | None
    ) -> dict[str, Any]:
        """One statement against one column, by default the one along which it makes curves."""
        parts = [part.terms for part in self._model.programs.parts]
        if statement >= len(parts):
            raise BadRequest(f"statement: the model has only {len(parts)}")
        terms = parts[statement]
        predictors = self._predictors(terms)
        name = against or next(iter(predictors or self._columns))
        if name not in self._columns:
            raise BadRequest(f"against: the fit uses no column {name!r}")
        if (statement, name) not in self._grids:
            self._grids[statement, name] = self._grid(parts, statement, name)
        grid, groups = self._grids[statement, name]
        fitted, observed, residuals = self._model.recorded(inputs)[statement].outputs
        sigma = self._spec.objective.sigma
        is_weighted = sigma is not None and not terms.statement.distribution
        rows = {"x": self._columns[name][terms.rows], "observed": observed, "fitted": fitted}
        rows |= {"residuals": residuals, "groups": groups}
        if is_weighted:
            rows["sigma"] = self._columns[str(sigma)][terms.rows]
        return shown_rows(rows) | {
            "against": name,
            "columns": predictors or [name],
            "statements": [each.label for each in parts],
            "left": terms.label,
            "standardized": is_weighted or terms.statement.distribution is not None,
            "predictive": bool(grid and grid.quantiles and spread and spread.draws is not None),
            "group_count": int(groups.max()) + 1,
            "names": self._spec.objective.groups.get(name),
            "curves": _curves(grid, inputs, spread, fitted) if grid else [],
        }

    def _predictors(self, terms: StatementTerms) -> list[str]:
        """The columns that a statement reads. Time comes first, and those of groups come last."""
        ode = self._spec.objective.ode
        read = names_read(self._spec, [("", terms.statement.sides[1])])
        first = [ode.time, *filter(None, [ode.group])] if ode and terms.states else []
        subscripts = columns_as_subscripts(self._spec)
        rows = evenly(terms.rows, COUNTED_ROWS) if terms.rows.size > MOST_GROUPED else terms.rows
        others = sorted(
            (name for name in self._columns if name in read),
            key=lambda name: (name in subscripts, -np.unique(self._columns[name][rows]).size),
        )
        return list(dict.fromkeys([*first, *others]))

    def _grid(
        self, parts: list[StatementTerms], statement: int, name: str
    ) -> tuple[Grid | None, np.ndarray]:
        """The model between the rows, for each combination of the other columns that it reads."""
        terms, ode = parts[statement], self._spec.objective.ode
        predictors, x = self._predictors(terms), self._columns[name][terms.rows]
        others, groups = [n for n in predictors if n != name], np.zeros(x.size, int)
        is_timed, varying = bool(ode and terms.states), []
        is_numeric = name not in self._spec.objective.groups
        is_along = is_numeric and name in predictors[: 1 if is_timed else None]
        if not is_along or (others and x.size > MOST_GROUPED):
            return None, groups
        if others:
            keys = np.column_stack([self._columns[other][terms.rows] for other in others])
            groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
            are_groups = is_timed or columns_as_subscripts(self._spec) >= set(others)
            if not are_groups and LEAST_ROWS * (groups.max() + 1) > x.size:
                # They may only set the noise. If they move the model, the checked rows show it.
                groups, others, varying = 0 * groups, [], others
        members = [np.flatnonzero(groups == g) for g in range(min(groups.max() + 1, MOST_CURVES))]
        checked = np.array(
            [m[np.linspace(0, m.size - 1, CHECKED_ROWS, dtype=int)] for m in members]
        )
        spaced = np.geomspace if spans_decades(x) else np.linspace
        first = ode.start if ode and is_timed and spaced is np.linspace else None
        points = min(CURVE_POINTS, ALL_CURVE_POINTS // len(members))
        even = [spaced(x[m].min() if first is None else first, x[m].max(), points) for m in members]
        places, rows = np.hstack([x[checked], even]), terms.rows[checked[:, 0]]
        data = {n: self._in_group(n, rows).repeat(places.shape[1]) for n in self._columns}
        labels = [", ".join(f"{n} = {self._cell(n, row)}" for n in others) for row in rows]
        data[name], order = places.ravel(), np.argsort(x)
        between = {
            n: np.interp(data[name], x[order], self._columns[n][terms.rows][order]) for n in varying
        }
        part = statement - [each.statement for each in parts].index(terms.statement)
        try:
            curve, quantiles = self._compiled(terms, data, "curve"), None
            if self._spec.sample and terms.statement.distribution:
                quantiles = self._compiled(terms, data | between, "quantiles")
        except SpecError:
            # It needs as many rows as the data have, as for a parameter with an element a row.
            return None, groups
        return Grid(curve, quantiles, part, places, checked, labels), groups

    def _cell(self, name: str, row: int) -> str:
        """A group's name, or else a number."""
        number, names = self._columns[name][row], self._spec.objective.groups.get(name, [])
        return names[int(number)] if number in range(len(names)) else f"{number:.12g}"

    def _compiled(
        self, terms: StatementTerms, data: dict[str, Floats], purpose: Purpose
    ) -> CompiledModel:
        fields = {"model": terms.statement.text, "data": {n: packed(c) for n, c in data.items()}}
        objective = self._spec.objective.model_copy(update=fields)
        return CompiledModel(self._spec.model_copy(update={"objective": objective}), purpose)

    def _in_group(self, name: str, rows: np.ndarray) -> Floats:
        """A column at some rows. An empty cell takes a number from the same group."""
        column, ode = self._columns[name], self._spec.objective.ode
        found, labels = column[rows], self._columns[ode.group] if ode and ode.group else 0 * column
        for at in np.flatnonzero(np.isnan(found)):
            known = column[
                ~np.isnan(column) & (np.isnan(labels[rows[at]]) | (labels == labels[rows[at]]))
            ]
            found[at] = known[0] if known.size else 0.0
        return found


def _curves(
    grid: Grid, inputs: Floats, spread: BandSource | None, fitted: Floats
) -> list[dict[str, Any]]:
    """A model that reads other rows, as through `mean(t)`, has no curve. Checked rows show it."""
    has_covariance = spread is not None and spread.covariance is not None
    outputs, slopes = grid.model.recorded(inputs, slopes=has_covariance)[grid.part]
    values = outputs[0].reshape(grid.x.shape)
    if not np.allclose(
        values[:, :CHECKED_ROWS], fitted[grid.checked], 1e-5, 1e-7 * np.abs(fitted).max()
    ):
        return []
    edges = None
    if spread and spread.covariance is not None:
        slopes = slopes[:, spread.coordinates]
        deviations = np.sqrt(np.abs(np.einsum("ij,ij->i", slopes @ spread.covariance, slopes)))
        edges = outputs[0] + 1.96 * np.outer([-1, 1], deviations)
    elif spread and spread.draws is not None:
        # Evenly spaced quantiles of the likelihood stand in for new data from each draw.
        draws = evenly(spread.draws, max(MOST_PREDICTED // grid.x.size, LEAST_DRAWS))
        drawn = [(grid.quantiles or grid.model).recorded(d)[grid.part].outputs for d in draws]
        edges = np.quantile(np.vstack(drawn), [0.025, 0.975], axis=0)
    curves = []
    for number, (x, label) in enumerate(zip(grid.x, grid.labels, strict=True)):
        order = np.unique(x, return_index=True)[1]
        band = None if edges is None else edges.reshape(2, *grid.x.shape)[:, number, order]
        curves.append({"label": label, "x": x[order], "y": values[number, order], "band": band})
    return curves
