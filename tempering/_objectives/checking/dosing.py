"""Tables whose rows act on differential equations, and the columns that NONMEM gives a meaning."""

from collections.abc import Collection, Sequence

import numpy as np

from tempering._core import limits
from tempering._core.native import Floats
from tempering._objectives.models.scope import (
    columns_of,
    complete_rows,
    dose_formulas,
    names_read,
    running_formulas,
    statements,
)
from tempering._objectives.ode.doses import amount_columns, lasting_columns
from tempering._objectives.ode.timeline import SortedRows
from tempering._spec.model import Equations, Spec, add_warnings
from tempering._spec.tables import Table, TableError
from tempering._spec.tables.numbers import read_numbers
from tempering._spec.tables.table import named_rows

NONMEM_COLUMNS = ("EVID", "MDV", "ADDL", "II", "SS", "RATE")
"""These are looked for in a table of doses, though no formula names them."""

Columns = dict[str, Floats]


def with_doses(
    spec: Spec, table: Table, columns: Columns, used: Collection[str]
) -> tuple[Table, Columns]:
    """Give the rows what NONMEM's columns say of them. `used` has the headings of `columns`."""
    ode = spec.objective.ode
    if not (ode and ode.doses):
        return table, columns
    found = {h.upper(): h for h in table.columns if h.upper() in NONMEM_COLUMNS}
    read, _ = read_numbers(
        {h: _cells(table.columns[h]) for h in found.values()},
        table.rows,
        spec.objective.decimal,
        table.separator,
    )
    codes = {name: np.zeros(len(table.rows)) for name in NONMEM_COLUMNS}
    codes |= {name: np.nan_to_num(read[heading]) for name, heading in found.items()}
    is_dose = _dose_rows(spec, table, columns)
    _refuse(
        table, codes["EVID"] > 2, "an EVID of 3 or 4 resets the states; start a new group there"
    )
    _refuse(table, is_dose & (codes["SS"] != 0), "SS is not read; give the doses before it by ADDL")
    if "RATE" in found and found["RATE"] not in used and codes["RATE"].any():
        add_warnings(
            spec, 'No formula uses the column RATE; for infusions, set duration = "AMT/RATE"'
        )
    measured = _measured_columns(spec) & columns.keys()
    is_missing = (codes["MDV"] != 0) | (codes["EVID"] != 0)
    columns = columns | {name: np.where(is_missing, np.nan, columns[name]) for name in measured}
    _warn_of_measured_doses(spec, table, columns, is_dose, measured)
    repeats = np.where(is_dose, codes["ADDL"], 0)
    # A formula that reads ADDL makes its own use of it, which would be repeated if loaded again.
    if repeats.any() and found["ADDL"] not in used:
        _refuse(
            table, (repeats < 0) | (repeats % 1 != 0), "ADDL should be a whole number, 0 or more"
        )
        _refuse(table, (repeats > 0) & (codes["II"] <= 0), "with ADDL, II should be above 0")
        return _with_repeats(spec, ode, table, columns, repeats, codes["II"])
    return table, _with_held_values(spec, ode, columns)


def _cells(cells: Sequence[object]) -> Sequence[object]:
    return cells if isinstance(cells, list) else np.asarray(cells)  # type: ignore[return-value]


def _refuse(table: Table, is_wrong: np.ndarray, cause: str) -> None:
    if is_wrong.any():
        raise TableError(f"row {table.rows[int(is_wrong.argmax())]}: {cause}")


def _numbers(table: Table, marked: np.ndarray) -> str:
    return named_rows([table.rows[at] for at in np.flatnonzero(marked).tolist()])


def _measured_columns(spec: Spec) -> set[str]:
    """Those on the left sides alone."""
    sides = [[(each.field, side) for side in each.sides] for each in statements(spec)]
    left, right = (names_read(spec, formulas) for formulas in zip(*sides, strict=True))
    return left - right - lasting_columns(spec) - names_read(spec, dose_formulas(spec))


def _dose_rows(spec: Spec, table: Table, columns: Columns) -> np.ndarray:
    """The rows in which each column of some amount has a number other than 0."""
    is_dose = np.zeros(len(table.rows), bool)
    for needed in filter(None, amount_columns(spec, columns)):
        given = np.array([abs(columns[name]) > 0 for name in needed])
        is_dose |= given.all(axis=0)
        sparse = given[[np.isnan(columns[name]).any() for name in needed]]
        if (partial := sparse.any(axis=0) & ~complete_rows(columns, needed)).any():
            add_warnings(
                spec, f"There is no dose where only some of the amount's columns are filled: "
                f"{_numbers(table, partial)}"
            )  # fmt: skip
    return is_dose


def _warn_of_measured_doses(
    spec: Spec, table: Table, columns: Columns, is_dose: np.ndarray, measured: set[str]
) -> None:
    has_zero = np.any([columns[name] == 0 for name in measured], axis=0)
    is_plain = all(len(needed) == 1 for needed in amount_columns(spec, columns))
    if is_plain and (both := is_dose & has_zero).any():
        add_warnings(
            spec,
            f"A 0 in a dose's row is fitted as a measurement after the dose; if it is none, leave "
            f"the cell empty or add a column MDV: {_numbers(table, both)}",
        )


def _with_repeats(
    spec: Spec, ode: Equations, table: Table, columns: Columns, repeats: Floats, intervals: Floats
) -> tuple[Table, Columns]:
    """Each repeat is a row at the end, so a sample at the same time is taken before it."""
    if (len(table.rows) + repeats.sum()) * len(columns) > limits.DATA_CELLS:
        raise TableError(f"with the doses of ADDL it has more than {limits.DATA_CELLS:,} cells")
    counts = repeats.astype(int)
    source = np.arange(counts.size).repeat(counts)
    number = 1 + np.arange(source.size) - (counts.cumsum() - counts)[source]
    copied = names_read(spec, dose_formulas(spec)) - lasting_columns(spec)
    copied = copied.union(*amount_columns(spec, columns), [ode.group or ode.time])
    added = {
        n: c[source] if n in copied else np.full(source.size, np.nan) for n, c in columns.items()
    }
    added[ode.time] = columns[ode.time][source] + number * intervals[source]
    longer = {name: np.r_[columns[name], added[name]] for name in columns}
    table = table._replace(rows=[*table.rows, *(table.rows[at] for at in source.tolist())])
    return table, _with_held_values(spec, ode, longer)


def _with_held_values(spec: Spec, ode: Equations, columns: Columns) -> Columns:
    """Fill the columns that statements share with the equations, so that no row is left out."""
    read = set[str]().union(*(columns_of(spec, each) for each in statements(spec)))
    shared = (read & lasting_columns(spec) & columns.keys()) - {ode.time, ode.group}
    shared = shared.difference(
        *amount_columns(spec, columns),
        *(names_read(spec, [(each.field, each.sides[0])]) for each in statements(spec)),
    )
    placed = np.flatnonzero(complete_rows(columns, {ode.group or ode.time}))
    if not (shared and placed.size):
        return columns
    rows, held = SortedRows(spec, ode, columns, placed), {n: columns[n].copy() for n in shared}
    for name, column in held.items():
        column[rows.rows] = rows.held(name)
    return columns | held


def acting_rows(spec: Spec, columns: Columns) -> np.ndarray:
    """Whether each row serves the equations with a dose, a changing column or a steady state.

    No row does where there is none of those.
    """
    ode, size = spec.objective.ode, len(next(iter(columns.values())))
    placed = (
        complete_rows(columns, {ode.time, ode.group or ode.time}) if ode else np.zeros(size, bool)
    )
    if not (ode and placed.any()):
        return placed
    acting = columns[ode.time] == -np.inf
    for needed in amount_columns(spec, columns):
        acting |= complete_rows(columns, needed)
    if ode.doses and not (acting & placed).any():
        add_warnings(spec, "No row of the data has a dose")
    inputs = names_read(spec, running_formulas(spec))
    if not (names := [name for name in columns if name in inputs and name != ode.time]):
        return placed & acting
    rows = SortedRows(spec, ode, columns, np.flatnonzero(placed))
    changing = [name for name in names if rows.changes(rows.held(name)).any()]
    when = columns[ode.time][placed & complete_rows(columns, set(changing[:1]))]
    if changing and not ode.group and (when[1:] < when[:-1]).any():
        add_warnings(
            spec,
            f"The column {changing[0]!r} is read as an input that changes with time, though the "
            f"times are out of order; if the rows are of several runs, set objective.ode.group",
        )
    for name in names if changing or acting.any() else ():
        acting = acting | ~np.isnan(columns[name])
    return placed & acting
