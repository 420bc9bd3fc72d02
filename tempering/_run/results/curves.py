"""What a chart of a fit shows: for each statement its rows, and a curve for each group of them."""

from typing import Any, NamedTuple

import numpy as np

from tempering._core.analysis import Unavailable
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._core.result import Result
from tempering._objectives.kinds import offers
from tempering._objectives.kinds.linear import COEFFICIENTS, candidate_columns
from tempering._objectives.models.compiled import CompiledModel
from tempering._objectives.models.scope import columns_as_subscripts, names_read
from tempering._objectives.models.terms import StatementTerms
from tempering._run.results.bands import Bands
from tempering._run.results.fitted import FittedJob, best_of
from tempering._run.results.new_rows import NewRows
from tempering._run.results.prediction import Predictor
from tempering._run.results.row_model import RowModel
from tempering._spec import Spec

LEVEL = 0.95
# A curve has so many points, but many curves share the second number.
_CURVE_POINTS, _ALL_CURVE_POINTS = 400, 10_000
_MOST_CURVES = 100
# With fewer rows than this for each curve, the other columns are not taken for groups.
_LEAST_ROWS = 3
_MOST_GROUPED = 200_000
# A column's different values are counted in about this many of its rows.
_COUNTED_ROWS = 5000
# A posterior's band uses as many draws as keep to so many points in all, but at least so many.
_MOST_PREDICTED, _LEAST_DRAWS = 400_000, 100
# Data whose positive numbers span this factor get a logarithmic axis.
_LOG_SPAN = 1000


class GroupCurve(NamedTuple):
    label: str
    x: Floats
    bands: Bands


class FitChart(NamedTuple):
    left: str
    against: str
    rows: dict[str, Any]
    """`x`, `observed`, `fitted`, `residuals` (data less model), `groups` and any `sigma`."""
    curves: list[GroupCurve]
    standardized: bool
    columns: list[str]
    """Those that it can be drawn against."""

    @property
    def is_logarithmic(self) -> bool:
        return _spans_decades(self.rows["x"])


def _spans_decades(x: Floats) -> bool:
    """Wide, and spread by factors: evenly spaced numbers from near zero are not."""
    return bool(x.min() > 0 and x.max() > _LOG_SPAN * x.min() and x.max() > 10 * np.median(x))


class FitCharts:
    """It keeps the compiled model, so that a running job can be drawn at each new best."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._is_linear = spec, offers(spec).columns
        self._columns = {name: np.frombuffer(c) for name, c in spec.objective.table.items()}
        self.labels, self.cost = [str(offers(spec).observed)], 0.0
        if not self._is_linear:
            self._model = CompiledModel(spec, "rows")
            self._parts = [part.terms for part in self._model.programs.parts]
            self.labels = [terms.label for terms in self._parts]
            self.cost = self._model.native.cost

    def chart(self, result: Result, number: int, against: str | None = None) -> FitChart:
        """One statement against one column, by default the one along which it makes curves."""
        if not 0 <= number < len(self.labels):
            raise SpecError("statement", f"the model has only {len(self.labels)}")
        if self._is_linear:
            return self._linear(best_of(result).parameters[COEFFICIENTS])
        fitted, terms = FittedJob(self._spec, result), self._parts[number]
        if fitted.spec.objective.ode != self._spec.objective.ode:
            self._spec, self._model = fitted.spec, CompiledModel(fitted.spec, "rows")
        predictors = self._predictors(terms)
        if (name := against or next(iter(predictors or self._columns))) not in self._columns:
            raise SpecError("against", f"the fit uses no column {name!r}")
        with np.errstate(all="ignore"):
            centre, observed, residuals = self._model.recorded(fitted.inputs)[number].outputs
            groups, curves = self._curves(fitted, terms, name, predictors)
        rows = {"x": self._columns[name][terms.rows], "observed": observed, "fitted": centre}
        rows |= {"residuals": residuals, "groups": groups}
        if (sigma := self._spec.objective.sigma) and not terms.statement.distribution:
            rows["sigma"] = self._columns[sigma][terms.rows]
        standardized = "sigma" in rows or terms.statement.distribution is not None
        return FitChart(terms.label, name, rows, curves, standardized, predictors or [name])

    def _linear(self, coefficients: list[float]) -> FitChart:
        """No one column stands for such a fit, so it is drawn against its own prediction."""
        observed, sigma = self._columns[self.labels[0]], self._spec.objective.sigma
        pairs = zip(candidate_columns(self._spec), coefficients, strict=True)
        centre = sum((c * self._columns[name] for name, c in pairs if c), np.zeros(observed.size))
        rows = {"x": centre, "observed": observed, "fitted": centre}
        rows |= {"sigma": self._columns[sigma]} if sigma else {}
        rows |= {"residuals": (observed - centre) / rows.get("sigma", 1)}
        rows |= {"groups": np.zeros(centre.size, int)}
        ends = np.array([centre.min(), centre.max()])
        diagonal = GroupCurve("", ends, Bands(ends, *np.full((4, 2), np.nan)))
        return FitChart(self.labels[0], "Prediction", rows, [diagonal], bool(sigma), [])

    def _predictors(self, terms: StatementTerms) -> list[str]:
        """The columns that a statement reads. Time comes first, and those of groups come last.

        If all its rows are at rest, their time tells nothing, and so comes last of all.
        """
        ode, subscripts = self._spec.objective.ode, columns_as_subscripts(self._spec)
        read = names_read(self._spec, [("", terms.statement.sides[1])])
        first = [ode.time, *filter(None, [ode.group])] if ode and terms.states else []
        rows = terms.rows[:: terms.rows.size // _COUNTED_ROWS or 1]
        rows = rows if terms.rows.size > _MOST_GROUPED else terms.rows
        others = sorted(
            (name for name in self._columns if name in read),
            key=lambda name: (name in subscripts, -np.unique(self._columns[name][rows]).size),
        )
        names = list(dict.fromkeys([*first, *others]))
        is_at_rest = first and np.isinf(self._columns[first[0]][terms.rows]).all()
        return [*names[1:], names[0]] if is_at_rest else names

    def _curves(
        self, fitted: FittedJob, terms: StatementTerms, name: str, predictors: list[str]
    ) -> tuple[np.ndarray, list[GroupCurve]]:
        """The group of each row, and a curve for each combination of the other columns."""
        spec, x = self._spec, self._columns[name][terms.rows]
        others, groups = [n for n in predictors if n != name], np.zeros(x.size, int)
        ode, varying = spec.objective.ode if terms.states else None, []
        is_along = name not in spec.objective.groups and name in ([ode.time] if ode else predictors)
        if not is_along or name in columns_as_subscripts(spec):
            return groups, []
        if others and x.size > _MOST_GROUPED:
            return groups, []
        if others:
            keys = np.column_stack([self._columns[other][terms.rows] for other in others])
            groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
            are_groups = ode or columns_as_subscripts(spec) >= set(others)
            if not are_groups and _LEAST_ROWS * (groups.max() + 1) > x.size:
                # They may only set the noise. If they move the model, `predict` asks for them.
                groups, others, varying = 0 * groups, [], others
        is_shown = np.isfinite(x)
        shown = np.unique(groups[is_shown])[:_MOST_CURVES]
        if not (members := [np.flatnonzero(is_shown & (groups == group)) for group in shown]):
            return groups, []
        spaced = np.geomspace if _spans_decades(x[is_shown]) else np.linspace
        first = ode.start if ode and spaced is np.linspace else None
        points = min(_CURVE_POINTS, _ALL_CURVE_POINTS // len(members))
        even = [spaced(x[m].min() if first is None else first, x[m].max(), points) for m in members]
        # The places of a few rows are added, so that the curve passes a sharp feature at one.
        places = [np.union1d(e, x[m][: points // 4]) for e, m in zip(even, members, strict=True)]
        firsts, counts = terms.rows[[m[0] for m in members]], [each.size for each in places]
        columns = {n: self._columns[n][firsts].repeat(counts) for n in others}
        columns[name], order = np.concatenate(places), np.argsort(x)
        between = {
            n: np.interp(columns[name], x[order], self._columns[n][terms.rows][order])
            for n in varying
        }
        if (bands := self._predicted(fitted, terms, columns, between)) is None:
            return groups, []
        labels = [", ".join(f"{n} = {self._cell(n, row)}" for n in others) for row in firsts]
        parts = np.split(np.array(bands), np.cumsum(counts)[:-1], axis=1)
        return groups, [*map(GroupCurve, labels, places, map(Bands._make, parts))]

    def _predicted(
        self,
        fitted: FittedJob,
        terms: StatementTerms,
        columns: dict[str, Floats],
        between: dict[str, Floats],
    ) -> Bands | None:
        size, result = len(next(iter(columns.values()))), fitted.result
        level = LEVEL if result.fit or fitted.draws is not None else None
        try:
            predictor = Predictor(fitted, RowModel(fitted.spec, terms.statement, fitted.inputs))
            if between:
                predictor.bands(NewRows(columns, size), None)
            draws = max(_MOST_PREDICTED // size, _LEAST_DRAWS)
            return predictor.bands(NewRows(columns | between, size), level, draws)[terms.label]
        except (SpecError, Unavailable):
            return None

    def _cell(self, name: str, row: int) -> str:
        """A group's name, or else a number."""
        number, names = self._columns[name][row], self._spec.objective.groups.get(name, [])
        return names[int(number)] if number in range(len(names)) else f"{number:.12g}"
