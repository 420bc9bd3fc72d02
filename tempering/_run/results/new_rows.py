"""The rows on which a model is to predict, as columns of numbers under the model's own names."""

import os
from array import array
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from tempering._core import limits
from tempering._core.errors import SpecError
from tempering._core.native import Floats
from tempering._objectives.checking.data import possible_headings
from tempering._objectives.models.scope import columns_as_subscripts
from tempering._spec import Spec
from tempering._spec.columns import INFINITIES
from tempering._spec.model import Objective
from tempering._spec.tables import TableError, read_table
from tempering._spec.tables.headings import Headings
from tempering._spec.tables.numbers import MISSING, is_text, read_numbers
from tempering._spec.tables.table import listed

FIELD = "data"
_FORM = 'should be a table of columns, such as {"t": [0, 1, 2]}, or the path of a file'


class NewRows(NamedTuple):
    columns: dict[str, Floats]
    size: int
    unused: tuple[str, ...] = ()
    """The headings that stand for no column of the fit."""
    warnings: tuple[str, ...] = ()


def given_columns(data: Any) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The cells of any table under its own headings, with the warnings from reading a file.

    A lone value stands for a column that has it in every row.
    """
    if isinstance(data, str | os.PathLike):
        try:
            table = read_table(data)
        except TableError as error:
            raise SpecError(FIELD, f"{os.fspath(data)}: {error}") from None
        return {name: list(cells) for name, cells in table.columns.items()}, table.warnings
    if isinstance(data, Mapping):
        lone = {name for name, cells in data.items() if _is_lone(cells)}
        count = max((len(cells) for name, cells in data.items() if name not in lone), default=1)
        if count * len(data) > limits.DATA_CELLS:
            raise SpecError(FIELD, f"has more than {limits.DATA_CELLS:,} cells, which is the limit")
        data = {n: [cells] * count if n in lone else cells for n, cells in data.items()}
    elif not (hasattr(data, "columns") or getattr(getattr(data, "dtype", None), "names", None)):
        raise SpecError(FIELD, _FORM)
    try:
        columns: dict[str, Any] = Objective(data=data).table
    except ValidationError as error:
        raise SpecError(FIELD, str(error.errors()[0].get("ctx", {}).get("error", _FORM))) from None
    if not columns:
        raise SpecError(FIELD, _FORM)
    (first, count), *others = ((name, len(cells)) for name, cells in columns.items())
    for name, length in others:
        if length != count:
            raise SpecError(FIELD, f"column {name!r} has {length} rows but {first!r} has {count}")
    return columns, ()


def _is_lone(cells: Any) -> bool:
    return isinstance(cells, str) or not hasattr(cells, "__len__") or getattr(cells, "ndim", 1) == 0


def new_rows(spec: Spec, data: Any, most: int) -> NewRows:
    """Headings are matched as those of a spec's data are. None stands for the fitted rows."""
    known = spec.objective.table
    given, warnings = (known, ()) if data is None else given_columns(data)
    if (count := len(next(iter(given.values()), ()))) > most:
        raise SpecError(FIELD, f"has {count:,} rows; the limit is {most:,}")
    headings, matches = Headings(given), dict[str, str]()
    for name in known:
        if len(near := possible_headings(name, headings, known)) > 1:
            raise SpecError(FIELD, f"{name!r} could be any of the columns {listed(near)}")
        matches |= {name: near[0]} if near else {}
    columns = {name: _groups(spec, name, given[heading]) for name, heading in matches.items()}
    worded = {name: cells for name, cells in columns.items() if isinstance(cells, list)}
    try:
        numbers, guesses = _numbers(worded, count, spec.objective.decimal)
    except TableError as error:
        raise SpecError(FIELD, str(error)) from None
    numbers |= {n: np.frombuffer(cells) for n, cells in columns.items() if n not in worded}
    unused = tuple(heading for heading in given if heading not in matches.values())
    return NewRows(numbers, count, unused, (*warnings, *guesses))


def _numbers(
    cells: dict[str, list[Any]], count: int, decimal: str | None
) -> tuple[dict[str, Floats], list[str]]:
    """New rows may hold `inf` and `-inf`, which is how JSON brings an infinite time."""
    infinite = {name: np.array([INFINITIES.get(c, 0) for c in own]) for name, own in cells.items()}
    finite = {name: [None if c in INFINITIES else c for c in own] for name, own in cells.items()}
    numbers, guesses = read_numbers(finite, range(1, count + 1), decimal)
    return {name: np.where(each, each, numbers[name]) for name, each in infinite.items()}, guesses


def group_columns(spec: Spec) -> set[str]:
    ode = spec.objective.ode
    names = columns_as_subscripts(spec) | {ode.group if ode else None}
    return {name for name in spec.objective.table if name in names}


def _groups(spec: Spec, name: str, cells: Any) -> Any:
    """Groups that are named in words get the numbers that they had in the fit."""
    if not isinstance(cells, list) or name not in group_columns(spec):
        return cells
    labels = ["" if cell is None else str(cell).strip() for cell in cells]
    named = spec.objective.groups.get(name, [])
    if not (named or any(map(is_text, labels))):
        return cells
    numbers = {label: float(at) for at, label in enumerate(named)}
    first_new = np.nanmax(np.frombuffer(spec.objective.table[name])) + len(named) + 1
    for label in dict.fromkeys(labels):
        if label in numbers or label.lower() in MISSING:
            continue
        if name in columns_as_subscripts(spec):
            theirs = f"its groups are {listed(named)}" if named else "its groups are numbers"
            raise SpecError(FIELD, f"column {name!r}: the fit has no group {label!r:.60}; {theirs}")
        numbers[label] = first_new + len(numbers)
    return array("d", [numbers.get(label, np.nan) for label in labels])


def looked_up(spec: Spec, name: str, rows: NewRows) -> Floats | None:
    """A column that the new rows lack, if their groups fix it, or if it never changed."""
    table = spec.objective.table
    column = np.frombuffer(table[name])
    present = ~np.isnan(column)
    if present.any() and np.ptp(column[present]) == 0:
        return np.full(rows.size, column[present][0])
    for key in sorted(group_columns(spec) & rows.columns.keys()):
        labels = np.frombuffer(table[key])
        both = present & ~np.isnan(labels)
        groups, first, group = np.unique(labels[both], return_index=True, return_inverse=True)
        values, asked = column[both][first], rows.columns[key]
        is_known = np.isin(asked, groups)
        is_fixed = groups.size and (values[group] == column[both]).all()
        if is_fixed and (is_known | np.isnan(asked)).all():
            places = np.searchsorted(groups, np.where(is_known, asked, groups[0]))
            return np.where(is_known, values[places], np.nan)
    return None
