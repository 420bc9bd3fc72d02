"""From `objective.data` to the columns that the formulas use, under the names that they use."""

from array import array
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from tempering._formulas.functions import FUNCTIONS
from tempering._formulas.names import BUILT_IN, NOTHING
from tempering._model import limits
from tempering._model.errors import SpecError, suggestion
from tempering._model.native import Floats
from tempering._objectives import free_names, kind_of, offers
from tempering._spec.columns import packed
from tempering._spec.model import Spec
from tempering._spec.sources import Sources
from tempering._tables import Table, TableError, folded, read_table
from tempering._tables.numbers import holds_numbers, read_numbers

FIELD = "objective.data"
# How many names or row numbers a message lists.
LISTED = 8
MOST_WARNINGS = 100


def load_data(spec: Spec, sources: Sources) -> None:
    """Replace the spec's data with finite columns of equal length, and note what was left out."""
    objective = spec.objective
    if objective.data is None:
        return
    wanted, all_columns = free_names(spec), offers(spec).columns
    if all_columns:
        wanted[str(offers(spec).observed)] = (f"objective.{kind_of(spec).name}", "")
    if objective.sigma is not None:
        wanted.setdefault(objective.sigma, ("objective.sigma", ""))
    is_file = isinstance(objective.data, str)
    try:
        if is_file:
            content, plain = sources.read(FIELD, objective.data), objective.decimal != ","
            table = read_table(content, wanted, only=not all_columns, plain_numbers=plain)
        else:
            table = _inline_table(objective.data)
        matches = _matches(spec, table, wanted)
        if all_columns:
            matches = _with_other_columns(spec, table, matches)
        columns = _complete_rows(spec, table, _numbers(spec, table, matches))
    except TableError as error:
        raise SpecError(FIELD, f"{objective.data}: {error}" if is_file else str(error)) from None
    objective.data = {name: packed(column) for name, column in columns.items()}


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


def _matches(spec: Spec, table: Table, wanted: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    """The heading of each wanted name: the same, or else the same but for case and spacing."""
    alike: dict[str, list[str]] = {}
    for heading in table.columns:
        alike.setdefault(folded(heading), []).append(heading)
    matches = {}
    for name, (field, position) in wanted.items():
        near = [name] if name in table.columns else alike.get(folded(name), [])
        near = [heading for heading in near if heading == name or heading not in wanted]
        if len(near) > 1:
            raise TableError(f"{name!r} could be any of the columns {_listed(near)}")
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
        raise TableError(f"no formula uses any of its columns, {_listed(table.header)}")
    return matches


def _with_other_columns(spec: Spec, table: Table, matches: dict[str, str]) -> dict[str, str]:
    """A linear fit uses every column that holds numbers, in the order of the table."""
    names = {heading: name for name, heading in matches.items()}
    idle = {h: None for h, c in table.columns.items() if h not in names and not holds_numbers(c)}
    if idle:
        _warn(spec, f"Columns without numbers get no coefficient: {_listed(idle)}")
    return {names.get(h, h): h for h in table.columns if h not in idle}


def _warn(spec: Spec, warning: str) -> None:
    # A loaded spec must load again, so it cannot outgrow the limit on its own field.
    spec.warnings = [*spec.warnings, warning][-MOST_WARNINGS:]


def _unknown(spec: Spec, table: Table, name: str) -> str:
    known = [*spec.parameters, *spec.objective.constants, *spec.objective.let, *table.header]
    cause = f"unknown name {name!r} (the data's columns are {_listed(table.header)})"
    if table.guessed_encoding and not name.isascii():
        return f"{cause}; the file was read as Windows-1252, so save it as UTF-8"
    nearest = suggestion(name, known)
    if not all(heading.isidentifier() for heading in table.header if heading):
        return f"{cause}; a heading with other signs goes in `backticks`{nearest}"
    return cause + nearest


def _numbers(spec: Spec, table: Table, matches: dict[str, str]) -> dict[str, Floats]:
    cells: dict[str, Any] = {heading: table.columns[heading] for heading in matches.values()}
    if len(cells) * len(table.rows) > limits.DATA_CELLS:
        raise TableError(f"the columns in use have more than {limits.DATA_CELLS:,} cells")
    cells |= {heading: np.frombuffer(c) for heading, c in cells.items() if isinstance(c, array)}
    numbers = read_numbers(cells, table.rows, spec.objective.decimal, table.separator)
    if (sigma := spec.objective.sigma) is not None and (
        wrong := numbers[matches[sigma]] <= 0
    ).any():
        row = table.rows[int(wrong.argmax())]
        raise TableError(f"row {row}, column {matches[sigma]!r}: sigma should be above 0")
    return {name: numbers[heading] for name, heading in matches.items()}


def _complete_rows(spec: Spec, table: Table, columns: dict[str, Floats]) -> dict[str, Floats]:
    empty = np.zeros(len(table.rows), dtype=bool)
    for column in columns.values():
        empty |= np.isnan(column)
    if not empty.size:
        raise TableError("it has a header and no rows")
    if empty.all():
        raise TableError(f"no row has a number in each of the columns {_listed(columns)}")
    if not empty.any():
        return columns
    count, shown = int(empty.sum()), np.flatnonzero(empty)[: LISTED + 1]
    _warn(
        spec,
        f"{count:,} of {empty.size:,} rows of the data {'was' if count == 1 else 'were'} left out "
        f"for empty cells: row{'s' * (count > 1)} {_listed([table.rows[at] for at in shown])}",
    )
    return {name: column[~empty] for name, column in columns.items()}


def _listed(items: Collection[Any]) -> str:
    return ", ".join([*map(repr, list(items)[:LISTED]), *["..."] * (len(items) > LISTED)])
