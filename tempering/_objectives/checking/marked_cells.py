"""Cells that are more than a finite number: `<0.1` in a measurement, and a time of `inf`.

Each is taken out before the columns are read as numbers, and put back afterwards.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from tempering._core.native import Floats
from tempering._objectives.models.scope import censoring_column, names_read, statements
from tempering._spec.model import Spec
from tempering._spec.tables import Table, TableError
from tempering._spec.tables.numbers import is_number
from tempering._spec.tables.table import quoted

_BOUND = re.compile(r"\s*(?:(?P<below>[<≤＜])|[>≥＞])=?(?P<number>.*)")  # noqa: RUF001
_INFINITE = re.compile(r"\s*(?P<sign>[-+]?)(?:inf|infinity|∞)\s*", re.IGNORECASE)


class MarkedCells:
    """`matches` has the heading of each name in the formulas."""

    def __init__(self, spec: Spec, table: Table, matches: Mapping[str, str]) -> None:
        self._table, self._plain = table, dict(table.columns)
        self._marks: dict[str, Floats] = {}
        self._infinite: dict[str, Floats] = {}
        worded = {n: h for n, h in matches.items() if isinstance(table.columns[h], list)}
        is_marked = bool(worded) or any(censoring_column(n) in table.columns for n in matches)
        for statement in statements(spec) if is_marked else ():
            # A statement with no two sides is refused later, with its position.
            if statement.steps[-1][:2] == ("operator", "~"):
                left = names_read(spec, [(statement.field, statement.sides[0])])
                for name in left & matches.keys():
                    self._take_bounds(name, matches[name], statement.distribution is not None)
        if (ode := spec.objective.ode) and ode.time in matches:
            self._take_infinite(ode.time, matches[ode.time])

    @property
    def table(self) -> Table:
        """The table without the marks."""
        return self._table._replace(columns=self._plain)

    def restored(self, columns: dict[str, Floats]) -> dict[str, Floats]:
        """The columns with their infinite times, and one more for each that has bounds."""
        times = {n: np.where(each != 0, each, columns[n]) for n, each in self._infinite.items()}
        return columns | times | {censoring_column(n): each for n, each in self._marks.items()}

    def _take_bounds(self, name: str, heading: str, has_distribution: bool) -> None:
        cells = self._table.columns[heading]
        earlier = self._table.columns.get(censoring_column(name))
        if earlier is not None and not isinstance(earlier, list):
            self._marks[name] = np.sign(np.nan_to_num(earlier))
        if not isinstance(cells, list):
            return
        plain, marks = list(cells), np.zeros(len(cells))
        for place, cell in enumerate(cells):
            bound = isinstance(cell, str) and _BOUND.fullmatch(cell)
            if bound and is_number(bound["number"]):
                if not has_distribution:
                    raise TableError(
                        f"row {self._table.rows[place]}, column {heading!r}: {quoted(cell)} is a "
                        f"bound, which needs a distribution, as in '{name} ~ normal(..., sd)'"
                    )
                plain[place], marks[place] = bound["number"].strip(), -1 if bound["below"] else 1
        if marks.any():
            self._plain[heading], self._marks[name] = plain, marks

    def _take_infinite(self, name: str, heading: str) -> None:
        cells = self._table.columns[heading]
        if isinstance(cells, list):
            infinite = np.array([_infinity(cell) for cell in cells])
            plain: Any = [
                "" if taken else cell for cell, taken in zip(cells, infinite, strict=True)
            ]
        else:
            infinite = np.where(np.isinf(cells), cells, 0.0)
            plain = np.where(np.isinf(cells), np.nan, cells)
        if infinite.any():
            self._plain[heading], self._infinite[name] = plain, infinite


def _infinity(cell: Any) -> float:
    """The cell's value if it is infinite, and else 0."""
    if isinstance(cell, str):
        return float(f"{found['sign']}inf") if (found := _INFINITE.fullmatch(cell)) else 0.0
    return cell if isinstance(cell, float) and math.isinf(cell) else 0.0
