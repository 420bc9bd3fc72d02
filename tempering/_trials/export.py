"""Trials as a CSV table, which `warm_start.results` reads back."""

import csv
import io
from collections.abc import Iterable
from typing import Any

from tempering._code.arguments import as_text
from tempering._spec import Spec
from tempering._spec.results_file import FIELDS_AFTER, FIELDS_BEFORE, column_name, inert
from tempering._trials.record import Trial


def trials_csv(spec: Spec, trials: Iterable[Trial], header: bool = True) -> str:
    """A row for each trial. An inactive parameter's cell is empty."""
    text = io.StringIO()
    table = csv.writer(text)
    if header:
        table.writerow(
            [*FIELDS_BEFORE, *map(inert, map(column_name, spec.parameters)), *FIELDS_AFTER]
        )
    for trial in trials:
        given = trial.parameters
        cells = [_cell(given[name]) if name in given else "" for name in spec.parameters]
        table.writerow([*_fields(trial, FIELDS_BEFORE), *cells, *_fields(trial, FIELDS_AFTER)])
    return text.getvalue()


def _fields(trial: Trial, names: Iterable[str]) -> list[str]:
    values = (getattr(trial, name) for name in names)
    return ["" if value is None or value == [] else _cell(value) for value in values]


def _cell(value: Any) -> str:
    return inert(value) if isinstance(value, str) else as_text(value)
