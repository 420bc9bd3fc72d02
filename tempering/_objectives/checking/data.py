"""From `objective.data` to the columns that the formulas use, under the names that they use."""

from array import array
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from tempering._compiler.formulas.names import BUILT_IN, FUNCTIONS, NOTHING
from tempering._compiler.formulas.syntax import as_power
from tempering._core import limits
from tempering._core.errors import SpecError, suggestion
from tempering._core.native import Floats
from tempering._objectives.checking.dosing import NONMEM_COLUMNS, acting_rows, with_doses
from tempering._objectives.checking.groups import with_numbered_groups
from tempering._objectives.checking.marked_cells import MarkedCells
from tempering._objectives.checking.weights import is_column, names_in_sigma, sigma_column
from tempering._objectives.kinds import free_names, kind_of, offers
from tempering._objectives.models.scope import (
    censoring_column,
    columns_of,
    complete_rows,
    names_read,
    statements,
)
from tempering._spec.columns import packed
from tempering._spec.model import Spec, add_warnings
from tempering._spec.sources import Sources
from tempering._spec.tables import Table, TableError, read_table
from tempering._spec.tables.headings import Headings, folded
from tempering._spec.tables.numbers import holds_numbers, is_number, read_numbers
from tempering._spec.tables.table import LISTED, listed
from tempering._spec.tables.totals import (
    closing_labels,
    summary_label,
    unlabelled_total_warnings,
    without_summaries,
)

FIELD = "objective.data"
# Summaries are looked for in this many rows at the end of a table in memory.
CLOSING_ROWS = 10


def load_data(spec: Spec, sources: Sources) -> None:
    """Replace the spec's data with finite columns of equal length, and note what was left out."""
    objective = spec.objective
    if objective.data is None:
        return
    wanted, all_columns = free_names(spec), offers(spec).columns
    if all_columns:
        wanted[str(offers(spec).observed)] = (f"objective.{kind_of(spec).name}", "")
    weighing = [] if objective.sigma is None else [objective.sigma, *sorted(names_in_sigma(spec))]
    is_file, has_named_groups = isinstance(objective.data, str), bool(objective.groups)
    dosing = NONMEM_COLUMNS if objective.ode and objective.ode.doses else ()
    try:
        if is_file:
            table = read_table(
                sources.read(FIELD, objective.data),
                [*wanted, *weighing, *dosing],
                only=not all_columns,
                plain_numbers=True,
                names=objective.columns,
                sheet=objective.sheet,
                decimal=objective.decimal,
            )
        else:
            table = _inline_table(objective.data)
        add_warnings(spec, *table.warnings)
        is_formula = bool(weighing) and not is_column(spec, table.columns)
        if is_formula:
            known = {*spec.parameters, *objective.constants, *objective.let}
            for name in (name for name in weighing[1:] if name not in known):
                wanted.setdefault(name, ("objective.sigma", "in its formula: "))
        elif weighing:
            # It must be a column, even if the model has a built-in number of that name.
            wanted[weighing[0]] = ("objective.sigma", "")
        matches = _matches(spec, table, wanted)
        table = with_numbered_groups(spec, table, matches)
        if all_columns:
            matches = _with_other_columns(spec, table, matches)
        if not is_file:
            table = _without_summaries(spec, table, matches)
        marked = MarkedCells(spec, table, matches)
        columns = marked.restored(_numbers(spec, marked.table, matches))
        table, columns = with_doses(spec, table, columns, matches.values())
        if is_formula:
            columns[weighing[0]] = sigma_column(spec, columns, table.rows)
        columns, last_row = _complete_rows(spec, table, columns, has_named_groups)
        if is_file and not dosing:
            add_warnings(spec, *unlabelled_total_warnings(columns.values(), last_row))
    except TableError as error:
        raise SpecError(FIELD, f"{objective.data}: {error}" if is_file else str(error)) from None
    objective.data = {name: packed(column) for name, column in columns.items()}
    # These describe the source, and would not fit the loaded columns if the spec were loaded again.
    objective.columns = objective.sheet = None


def _inline_table(columns: dict[str, Any]) -> Table:
    if len(columns) > limits.DATA_COLUMNS:
        raise TableError(f"it has more than {limits.DATA_COLUMNS:,} columns")
    first = next(iter(columns), "")
    count = len(columns.get(first, ()))
    for name, cells in columns.items():
        if len(cells) != count:
            raise TableError(f"column {name!r} has {len(cells)} rows but {first!r} has {count}")
    if count > limits.DATA_ROWS:
        raise TableError(f"it has more than {limits.DATA_ROWS:,} rows")
    return Table(list(columns), columns, range(1, count + 1), ",")


def _without_summaries(spec: Spec, table: Table, matches: dict[str, str]) -> Table:
    """Leave out a closing row such as `Total`, which a data frame may have from its file."""
    count, worded = len(table.rows), [c for c in table.columns.values() if isinstance(c, list)]
    last = range(max(count - CLOSING_ROWS, 0), count)
    labels = closing_labels([summary_label(cells[at] for cells in worded) for at in last], count)
    kept = {*matches.values(), *map(censoring_column, matches)}
    if spec.objective.ode and spec.objective.ode.doses:
        kept |= {heading for heading in table.columns if heading.upper() in NONMEM_COLUMNS}
    used = {heading: cells for heading, cells in table.columns.items() if heading in kept}
    table = without_summaries(table._replace(columns=used), labels)
    add_warnings(spec, *table.warnings)
    return table


def possible_headings(name: str, headings: Headings, wanted: Collection[str]) -> list[str]:
    """Return the headings that a name may stand for, but none that is another wanted name."""
    return [each for each in headings.closest(name) if each == name or each not in wanted]


def _matches(spec: Spec, table: Table, wanted: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    """Find the heading of each wanted name, which may differ in case, spacing or a unit."""
    headings, matches = Headings(table.columns), {}
    for name, (field, position) in wanted.items():
        near = possible_headings(name, headings, wanted)
        if near and name in BUILT_IN and folded(near[0]) != folded(name):
            add_warnings(
                spec, f"{name!r} is the built-in number, not the data's column {near[0]!r}"
            )
            near = []
        if len(near) > 1:
            raise TableError(f"{name!r} could be any of the columns {listed(near)}")
        if near and near != [name] and name in BUILT_IN:
            cause = f"{name!r} may be the built-in number or the column {near[0]!r}"
            raise SpecError(
                field, f"{position}{cause}; write the column's name as it is, or rename it"
            )
        if near:
            matches[name] = near[0]
        elif not position or name not in (*BUILT_IN, *NOTHING, *FUNCTIONS, *spec.objective.let):
            raise SpecError(field, position + _unknown(spec, table, name))
    if not matches:
        raise TableError(f"no formula uses any of its columns, {listed(table.header)}")
    return matches


def _with_other_columns(spec: Spec, table: Table, matches: dict[str, str]) -> dict[str, str]:
    """A linear fit uses every column that holds numbers, in the order of the table."""
    names = {heading: name for name, heading in matches.items()}
    idle = {h: None for h, c in table.columns.items() if h not in names and not holds_numbers(c)}
    if idle:
        add_warnings(spec, f"Columns without numbers get no coefficient: {listed(idle)}")
    return {names.get(h, h): h for h in table.columns if h not in idle}


def _unknown(spec: Spec, table: Table, name: str) -> str:
    known = [*spec.parameters, *spec.objective.constants, *spec.objective.let, *table.header]
    cause = f"unknown name {name!r} (the data's columns are {listed(table.header)})"
    if power := as_power(name):
        return f"{cause}; for a power, write {power}"
    if table.guessed_encoding and not name.isascii():
        return f"{cause}; the file was read as Windows-1252, so save it as UTF-8"
    if any(map(is_number, table.header)) and isinstance(spec.objective.data, str):
        return f"{cause}; if the file has no header, name its columns with objective.columns"
    nearest = suggestion(name, known)
    if not all(heading.isidentifier() for heading in table.header if heading):
        return f"{cause}; a heading with other signs goes in `backticks`{nearest}"
    return cause + nearest


def _numbers(spec: Spec, table: Table, matches: dict[str, str]) -> dict[str, Floats]:
    cells: dict[str, Any] = {heading: table.columns[heading] for heading in matches.values()}
    if len(cells) * len(table.rows) > limits.DATA_CELLS:
        raise TableError(f"the columns in use have more than {limits.DATA_CELLS:,} cells")
    cells |= {heading: np.frombuffer(c) for heading, c in cells.items() if isinstance(c, array)}
    numbers, guesses = read_numbers(cells, table.rows, spec.objective.decimal, table.separator)
    add_warnings(spec, *guesses)
    if (
        (sigma := str(spec.objective.sigma)) in matches
        and spec.objective.sigma
        and (wrong := numbers[matches[sigma]] <= 0).any()
    ):
        row = table.rows[int(wrong.argmax())]
        raise TableError(f"row {row}, column {matches[sigma]!r}: sigma should be above 0")
    return {name: numbers[heading] for name, heading in matches.items()}


def _complete_rows(
    spec: Spec, table: Table, columns: dict[str, Floats], has_named_groups: bool
) -> tuple[dict[str, Floats], int]:
    """Return the columns without the rows that no statement can use, and the last row's number."""
    spec._rows = table.rows
    reads = [columns_of(spec, each) for each in statements(spec)] if offers(spec).composite else []
    complete = [complete_rows(columns, read) for read in reads or [set(columns)]]
    empty = ~np.any(complete, axis=0)
    acting = acting_rows(spec, columns)
    # A table with one measurement in each row lacks none. Warnings count in a spec's digest, so
    # they stay for the specs that a release could load.
    is_long = (has_named_groups or acting.any()) and np.sum(complete, axis=0).max() == 1
    for statement, own in zip(
        statements(spec) if reads and not is_long else (), complete, strict=False
    ):
        if count := int((~own & ~empty).sum()):
            left, rows = statement.sides[0], "1 row was" if count == 1 else f"{count:,} rows were"
            add_warnings(spec, f"{rows} left out of the fit of {left}, for empty cells")
    if not empty.size:
        raise TableError("; ".join(["it has a header and no rows", *table.warnings]))
    if empty.all():
        raise TableError(f"no row has a number in each of the columns {listed(columns)}")
    if acting.any():
        # A row that has a measurement was meant to be fitted, whatever else it does.
        sides = names_read(spec, [(each.field, each.sides[0]) for each in statements(spec)])
        is_measured = np.any([~np.isnan(columns[name]) for name in sides & columns.keys()], axis=0)
        empty &= is_measured | ~acting
    if not empty.any():
        return columns, table.rows[-1]
    count, shown = int(empty.sum()), np.flatnonzero(empty)[: LISTED + 1]
    add_warnings(
        spec,
        f"{count:,} of {empty.size:,} rows of the data {'was' if count == 1 else 'were'} left out "
        f"for empty cells: row{'s' * (count > 1)} {listed([table.rows[at] for at in shown])}",
    )
    last_row = table.rows[int(np.flatnonzero(~empty)[-1])]
    if reads:
        # Such a row may still give its group's dose, say, so it stays for the equations.
        return columns, last_row
    return {name: column[~empty] for name, column in columns.items()}, last_row
