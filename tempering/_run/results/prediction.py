"""`Result.predict`: the statements of a model on new rows."""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tempering._core import halting
from tempering._core.analysis import Unavailable
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._objectives.checking.weights import names_in_sigma, sigma_column
from tempering._objectives.models.scope import statements
from tempering._run.results import bands
from tempering._run.results.bands import Bands
from tempering._run.results.fitted import FittedJob
from tempering._run.results.new_rows import FIELD, NewRows, group_columns, looked_up
from tempering._run.results.row_model import Columns, RowModel
from tempering._spec.tables.table import listed

# A block of rows has about this many slopes, or values of draws. More is quicker and takes memory.
_BLOCK_NUMBERS = 4_000_000
# The draws are thinned to give at most so many values over all rows, but not below the second.
_MOST_SIMULATED, _FEWEST_DRAWS = 20_000_000, 1000


class Predictions(NamedTuple):
    sides: dict[str, Bands]
    warnings: list[str]


class _LacksColumn(SpecError):
    pass


def predict(fitted: FittedJob, rows: NewRows, level: float) -> Predictions:
    """A statement is left out, with a warning, if the rows serve others and not it."""
    sides, warnings = dict[str, Bands](), list(rows.warnings)
    refusals: list[Exception] = []
    seen = Counter[str]()
    for statement in statements(fitted.spec):
        seen[left := statement.sides[0]] += 1
        try:
            predictor = Predictor(fitted, RowModel(fitted.spec, statement, fitted.inputs))
            found = predictor.bands(rows, level)
        except (_LacksColumn, Unavailable) as refusal:
            refusals.append(refusal)
            warnings.append(f"There is no prediction of {left}: {refusal}.")
            continue
        number = f" ({seen[left]})" if seen[left] > 1 else ""
        sides |= {label + number: each for label, each in found.items()}
        warnings += predictor.warnings
    if not sides:
        first = refusals[0]
        raise SpecError(first.field, first.cause) if isinstance(first, SpecError) else first
    return Predictions(sides, list(dict.fromkeys(warnings)))


class Predictor:
    def __init__(self, fitted: FittedJob, model: RowModel) -> None:
        self._fitted, self._model = fitted, model
        self.warnings: list[str] = []

    def bands(
        self, rows: NewRows, level: float | None, most_draws: int | None = None
    ) -> dict[str, Bands]:
        """For each part of the left side. With no `level` there is only the curve at the best."""
        columns, guessed = self._completed(rows)
        with np.errstate(all="ignore"):
            if guessed:
                self._check_only_noise(columns, guessed, rows)
            found = self._bands(columns, rows.size, level, most_draws)
            if level and not self._model.statement.distribution:
                found = [self._with_noise(each, rows, level) for each in found]
        self._explain_gaps(found, columns, level)
        return dict(zip(self._model.labels, found, strict=True))

    def _completed(self, rows: NewRows) -> tuple[Columns, list[str]]:
        """The columns that the statement reads, and those among them that are mere guesses."""
        model, spec = self._model, self._fitted.spec
        columns = {n: c for n, c in rows.columns.items() if n in (*model.reads, *model.drivers)}
        lacking, guessed = [n for n in (*model.reads, *model.drivers) if n not in columns], []
        ode = spec.objective.ode if model.is_timed else None
        for name in (name for name in model.reads if name not in columns):
            if (found := looked_up(spec, name, rows)) is None:
                if name in group_columns(spec) or (ode and name == ode.time):
                    raise self._lacks(name, rows)
                found = np.full(rows.size, self._typical(name))
                guessed.append(name)
            columns[name] = found
        if ode and ode.group and (absent := [n for n in model.drivers if n not in columns]):
            groups = columns[ode.group]
            if (is_new := ~np.isin(groups, model.table[ode.group]) & ~np.isnan(groups)).any():
                cause = f"row {is_new.argmax() + 1} is of a group that was not fitted"
                raise _LacksColumn(FIELD, f"{cause}, so it needs the column {absent[0]!r}")
        if ode and (given := [name for name in model.drivers if name in rows.columns]):
            rests = (np.isneginf(table[ode.time]).any() for table in (model.table, columns))
            if tuple(rests) == (True, False):
                self.warnings.append(
                    f"The rows give {listed(given)}, and none has the time -inf. So the first "
                    f"values also hold while the steady state before the start is found."
                )
        if rows.unused and (taken := [name for name in lacking if name not in guessed]):
            self.warnings.append(
                f"The model does not use {listed(rows.unused)}. It took {listed(taken)} from the "
                f"fitted rows."
            )
        return columns, guessed

    def _typical(self, name: str) -> float:
        column = self._model.table[name][self._model.fitted_rows]
        return float(np.sort(column)[column.size // 2])

    def _lacks(self, name: str, rows: NewRows) -> SpecError:
        given = listed([*rows.columns, *rows.unused])
        return _LacksColumn(FIELD, f"the model needs the column {name!r}; the rows have {given}")

    def _check_only_noise(self, columns: Columns, guessed: list[str], rows: NewRows) -> None:
        """A column may be left out only if it sets the noise alone, as error bars do."""
        model = self._model
        if not model.statement.distribution:
            raise self._lacks(guessed[0], rows)
        known = {name: model.table[name][model.fitted_rows] for name in model.reads}
        (usual,) = self._bands(known, model.fitted_rows.size, None, None)
        for name in guessed:
            changed = known | {name: np.full(model.fitted_rows.size, self._typical(name))}
            (other,) = self._bands(changed, model.fitted_rows.size, None, None)
            if not np.array_equal(usual.mean, other.mean, equal_nan=True):
                raise self._lacks(name, rows)
            self._warn_of_guess(name)

    def _warn_of_guess(self, name: str) -> None:
        self.warnings.append(
            f"The rows have no column {name!r}, so the band of new data takes its median in the "
            f"fit, {self._typical(name):.4g}."
        )

    def _bands(
        self, columns: Columns, size: int, level: float | None, most_draws: int | None
    ) -> list[Bands]:
        fitted, kind = self._fitted, bands.distribution_of(self._model.statement)
        found = [Bands(*np.full((len(Bands._fields), size), np.nan)) for _ in self._model.labels]
        points, width = None, fitted.inputs.size + len(Bands._fields)
        if level and fitted.draws is not None:
            affordable = max(_MOST_SIMULATED // max(size, 1), _FEWEST_DRAWS)
            points = bands.simulations(fitted.draws, most_draws or affordable)
            width = len(points)
        for block in self._model.blocks(columns, size, max(_BLOCK_NUMBERS // width, 1)):
            halting.check()
            if level is None:
                parts = bands.without_bands(block, fitted)
            elif points is None:
                parts = bands.from_covariance(block, fitted, level, kind)
            else:
                parts = bands.from_draws(block, points, level, kind)
            for whole, part in zip(found, parts, strict=True):
                for column, values in zip(whole, part, strict=True):
                    column[block.rows] = values
        return found

    def _with_noise(self, curve: Bands, rows: NewRows, level: float) -> Bands:
        noise = self._fitted.reach(level) * bands.scatter(self._fitted) * self._sigma(curve, rows)
        margin = np.hypot((curve.high - curve.low) / 2, noise)
        return curve._replace(
            predictive_low=curve.mean - margin, predictive_high=curve.mean + margin
        )

    def _sigma(self, curve: Bands, rows: NewRows) -> Floats | float:
        """A formula such as `0.05*y` reads the curve in place of the data that are yet to come."""
        spec = self._fitted.spec
        if (name := spec.objective.sigma) is None:
            return 1.0
        if (given := rows.columns.get(name, looked_up(spec, name, rows))) is not None:
            return given
        at_hand = {self._model.statement.sides[0].strip("`"): curve.mean} | rows.columns
        if (read := names_in_sigma(spec) & self._model.table.keys()) and read <= at_hand.keys():
            with suppress(SpecError):
                return sigma_column(spec, at_hand, range(rows.size))
        self._warn_of_guess(name)
        return self._typical(name)

    def _explain_gaps(self, found: list[Bands], columns: Columns, level: float | None) -> None:
        curve, left = found[0], self._model.labels[0]
        asked = self._model.asked(columns, curve.mean.size)
        if (undefined := asked & ~np.isfinite(curve.mean)).any():
            self.warnings.append(
                f"The model of {left} is not finite in {undefined.sum():,} of the rows, of which "
                f"the first is row {undefined.argmax() + 1}."
            )
        if level and (unknown := np.isfinite(curve.mean) & np.isnan(curve.low)).any():
            self.warnings.append(
                f"The band of {left} is NaN in {unknown.sum():,} of the rows, because the fit has "
                f"no standard errors, or its data do not determine the model there."
            )
        if level and self._fitted.draws is None:
            doubts = (text for text in self._fitted.result.warnings if "may mislead" in text)
            self.warnings += [f"The bands rest on the standard errors. {text}" for text in doubts]
