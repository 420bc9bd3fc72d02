"""Trials as a CSV table, which `warm_start.results` reads back."""

from collections.abc import Iterable, Mapping
from typing import Any

from tempering._core.trial import Trial
from tempering._objectives.user_code.arguments import as_text
from tempering._spec import Spec
from tempering._spec.results_file import (
    FEASIBLE,
    FIELDS_AFTER,
    FIELDS_BEFORE,
    column_name,
    inert,
    value_column,
)
from tempering._spec.tables.writing import csv_text
from tempering._spec.value_names import declared_names


def trials_csv(spec: Spec, trials: Iterable[Trial], header: bool = True) -> str:
    """A row for each trial. An inactive parameter's cell is empty."""
    rows = []
    named = declared_names(spec)
    flags = [FEASIBLE] if named and spec.constraints else []
    lineage = ["trial", "step"] if spec.population else []
    if header:
        headings = [*(value_column(spec, n) for n in named), *map(column_name, spec.parameters)]
        rows.append([*FIELDS_BEFORE, *map(inert, headings), *flags, *FIELDS_AFTER])
        rows[0] += [f"parent_{name}" for name in lineage]
    for trial in trials:
        cells = [*_cells(trial.values, named), *_cells(trial.parameters, spec.parameters)]
        after = _fields(trial, [*flags, *FIELDS_AFTER])
        after += _cells(dict(trial.parent or {}), lineage)
        rows.append([*_fields(trial, FIELDS_BEFORE), *cells, *after])
    return csv_text(rows)


def _cells(given: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    return [_cell(given[name]) if name in given else "" for name in names]


def _fields(trial: Trial, names: Iterable[str]) -> list[str]:
    values = (getattr(trial, name) for name in names)
    return ["" if value is None or value == [] else _cell(value) for value in values]


def _cell(value: Any) -> str:
    return inert(value) if isinstance(value, str) else as_text(value)
