"""One statement of a fitted model, compiled for other rows than those that it was fitted to."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tempering._core.analysis import Unavailable
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._objectives.models.compiled import CompiledModel
from tempering._objectives.models.scope import (
    Statement,
    columns_of,
    complete_rows,
    equation_formulas,
    is_complex,
    names_read,
    statements,
)
from tempering._run.results.fitted import with_objective
from tempering._run.results.summaries import is_by_row, may_read_other_rows, with_fitted_summaries
from tempering._spec import Parameter, Spec
from tempering._spec.columns import packed

# One more parameter has the chance of a quantile, and one more column marks the rows to predict.
# No spec has these names, since a name in a spec cannot be blank.
_CHANCE, _ASKED = " ", "  "
# Fewer rows are padded to this many, so that they are not taken for the elements of a short array.
_FEWEST_ROWS = 61
# So many fitted rows are predicted by themselves, to see whether a row depends on the others.
_CHECKED_ROWS = 7

Columns = dict[str, Floats]


class Block(NamedTuple):
    """Some of the new rows, and the model for them. It takes a chance after the inputs."""

    rows: np.ndarray
    model: CompiledModel
    """Its first rows are those, in order. Any others are padding."""


class RowModel:
    def __init__(self, spec: Spec, statement: Statement, inputs: Floats) -> None:
        self.statement, ode = statement, spec.objective.ode
        self.table = {name: np.frombuffer(column) for name, column in spec.objective.table.items()}
        self.fitted_rows = np.flatnonzero(complete_rows(self.table, columns_of(spec, statement)))
        frozen, right = with_fitted_summaries(spec, statement, self.fitted_rows)
        read, left = names_read(frozen, [("", right)]), statement.sides[0]
        self.is_timed = bool(ode and read & ode.rates.keys())
        if ode and self.is_timed:
            read |= {ode.time, ode.group or ode.time}
        self.reads = [name for name in self.table if name in read]
        """The columns in which a new row needs a number."""
        self.drivers = _columns_of_equations(spec) if self.is_timed else []
        """Those that the equations read, such as doses. Any of a group's rows may give them."""
        chance = f"`{_CHANCE}` + `{_ASKED}`" if self.is_timed else f"`{_CHANCE}`"
        self.labels = [left]
        if is_complex(spec, statement) and not statement.distribution:
            chance, self.labels = f"{chance} + 1j", [f"real({left})", f"imag({left})"]
        self._spec = with_objective(frozen, model=f"{chance} ~ {right}", sigma=None)
        self._spec.parameters = spec.parameters | {_CHANCE: Parameter(low=0, high=1)}
        self._by_row: bool | None = None
        if may_read_other_rows(frozen, right):
            self._check_rows_are_apart(np.append(inputs, 0.5))

    def asked(self, columns: Columns, size: int) -> np.ndarray:
        """Whether each row has a number in each column that is read, and so gets a prediction.

        A row at `-inf`, or at a time before the start that the fit had too, only sets columns.
        """
        asked = np.ones(size, bool)
        for name in self.reads:
            asked &= ~np.isnan(columns[name])
        if (ode := self._spec.objective.ode) and self.is_timed:
            fitted = self.table[ode.time]
            asked &= ~np.isin(columns[ode.time], np.r_[-np.inf, fitted[fitted < ode.start]])
        return asked

    def blocks(self, columns: Columns, size: int, most: int) -> Iterator[Block]:
        """The rows that are asked for, at most so many at a time."""
        wanted = np.flatnonzero(self.asked(columns, size))
        for first in range(0, wanted.size, most):
            rows = wanted[first : first + most]
            count = max(rows.size, _FEWEST_ROWS)
            # With as many rows as an array has elements, a formula may be read in another way.
            for padded in range(count, count + 4):
                model = CompiledModel(self._for_rows(columns, rows, padded), "prediction")
                outputs = model.programs.parts[0].terms.outputs
                if self._by_row in (None, any(node.by_row for node in outputs)):
                    break
            yield Block(rows, model)

    def _for_rows(self, columns: Columns, rows: np.ndarray, count: int) -> Spec:
        padding = np.full(count - rows.size, rows[0])
        if not self.is_timed:
            table = {name: columns[name][np.r_[rows, padding]] for name in self.reads}
            return self._with_table(table | {_ASKED: np.zeros(count)})
        # The fitted rows come first, and give whatever the equations read and the new rows lack.
        ode = self._spec.objective.ode
        assert ode
        given = [name for name in self.drivers if name in columns]
        is_kept = np.zeros(len(columns[ode.time]), bool)
        is_kept[rows] = True
        for name in given:
            is_kept |= ~np.isnan(columns[name])
        kept, table = np.flatnonzero(is_kept), {}
        for name, fitted in self.table.items():
            new = columns.get(name, np.full(is_kept.size, np.nan))
            context = np.full(fitted.size, np.nan) if name in given else fitted
            repeated = new[padding] if name in self.reads else np.full(padding.size, np.nan)
            table[name] = np.concatenate([context, new[kept], repeated])
        marks = np.full(fitted.size + kept.size + padding.size, np.nan)
        marks[fitted.size + np.searchsorted(kept, rows)] = marks[fitted.size + kept.size :] = 0
        return self._with_table(table | {_ASKED: marks})

    def _with_table(self, table: Columns) -> Spec:
        return with_objective(self._spec, data={name: packed(c) for name, c in table.items()})

    def _check_rows_are_apart(self, inputs: Floats) -> None:
        """A model such as `roll(t, 1)` or `t/sum(a*t)` has no value at a row by itself."""
        columns = {name: self.table[name][self.fitted_rows] for name in self.reads}
        everyone = np.arange(self.fitted_rows.size)
        few = everyone[: min(_CHECKED_ROWS, (everyone.size + 1) // 2)][::-1]
        together = self._for_rows(columns, everyone, everyone.size)
        self._by_row = is_by_row(together, statements(together)[0], "prediction")
        if self._by_row and not self.is_timed:
            return
        whole = CompiledModel(together, "prediction").recorded(inputs)[0].outputs
        try:
            (block,) = self.blocks({n: c[few] for n, c in columns.items()}, few.size, few.size)
            apart = block.model.recorded(inputs)[0].outputs[:, : few.size]
            size = np.abs(whole[np.isfinite(whole)]).max(initial=0)
            if np.allclose(apart, whole[:, few], 1e-5, 1e-7 * size, equal_nan=True):
                return
        except SpecError:
            pass
        raise Unavailable(
            f"the model of {self.labels[0]} has no value at a new row, because each row reads the "
            f"other rows, or has a parameter or a constant of its own"
        )


def _columns_of_equations(spec: Spec) -> list[str]:
    objective, ode = spec.objective, spec.objective.ode
    assert ode
    others = names_read(spec, statements(spec)) | {objective.sigma}
    read = names_read(spec, equation_formulas(spec))
    names = (name for name in objective.table if name in read or name not in others)
    return [name for name in names if name not in (ode.time, ode.group)]
