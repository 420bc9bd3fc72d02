"""Files of results: the columns that an export writes, and reading one back for a warm start."""

import ast
import json
import math
from contextlib import suppress
from typing import Any

from tempering._model.errors import SpecError
from tempering._spec.choices import choice_key
from tempering._spec.formats import parse_spec
from tempering._spec.model import Choice, Parameter, Spec, add_warnings
from tempering._spec.trial_fields import EarlierResult
from tempering._tables import Table, TableError, folded, read_table
from tempering._tables.numbers import COMMA, read_numbers
from tempering._tables.text import decode
from tempering._tables.workbook import is_archive

FIELD = "warm_start.results"
FIELDS_BEFORE = ("number", "state", "value")
FIELDS_AFTER = ("seconds", "intermediate", "error")
# A spreadsheet runs a cell that begins with one of these. The apostrophe is the guard itself.
FORMULA_STARTS = ("=", "+", "-", "@", "'", "\uff1d", "\uff0b", "\uff0d", "\uff20")
# These are our words and Optuna's for a trial whose value is not a final one.
UNFINISHED = {"running", "queued", "waiting", "stopped", "pruned", "failed", "fail"}
_MISSING = object()


def inert(text: str) -> str:
    risky = text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if risky else text


def column_name(parameter: str) -> str:
    """Return a parameter's heading, which is its name unless a trial's own field has that."""
    return f"params_{parameter}" if folded(parameter) in FIELDS_BEFORE + FIELDS_AFTER else parameter


def read_results(name: str, content: bytes, spec: Spec) -> list[EarlierResult]:
    """Return the finished trials in a table or a JSON file."""
    try:
        is_json = not is_archive(content) and decode(content).text.lstrip().startswith(("{", "["))
        results = _from_json(content) if is_json else _from_table(name, content, spec)
    except TableError as error:
        raise SpecError(FIELD, f"{name}: {error}") from None
    except SpecError as error:
        raise SpecError(FIELD, f"{name}: {error.cause}") from None
    if not results:
        raise SpecError(FIELD, f"{name}: it has no finished trial with a value")
    return results


def _from_json(content: bytes) -> list[EarlierResult]:
    found = parse_spec(content, "json")
    try:
        return [
            EarlierResult(parameters=trial["parameters"], value=trial["value"])
            for trial in (found["trials"] if isinstance(found, dict) else found)
            if trial["value"] is not None
        ]
    except (KeyError, TypeError, ValueError):
        raise TableError("it should list trials, each with `parameters` and a `value`") from None


def _from_table(file_name: str, content: bytes, spec: Spec) -> list[EarlierResult]:
    value_names = ["value", *filter(None, [spec.objective.metric])]
    names = {n: [f"params_{n}", inert(column_name(n)), column_name(n)] for n in spec.parameters}
    wanted = ["state", *value_names, *(name for alike in names.values() for name in alike)]
    table = read_table(content, wanted, only=True)
    if (value := _heading(table, value_names)) is None:
        raise TableError(f"it has no column 'value', only {', '.join(table.header[:20])}")
    headings = {n: heading for n in names if (heading := _heading(table, names[n]))}
    plain = [headings[n] for n, p in spec.parameters.items() if n in headings and _is_number(p)]
    cells = {heading: table.columns[heading] for heading in plain}
    cells[value] = ["" if "inf" in cell.lower() else cell for cell in table.columns[value]]
    numbers, guesses = read_numbers(cells, table.rows, None, table.separator)
    add_warnings(spec, *(f"{file_name}: {warning}" for warning in (*table.warnings, *guesses)))
    columns = {
        name: [_MISSING if math.isnan(x) else x for x in numbers[heading].tolist()]
        if heading in numbers
        else _other_cells(table, heading, spec.parameters[name])
        for name, heading in headings.items()
    }
    states = table.columns.get(_heading(table, ["state"]) or "", [""] * len(table.rows))
    return [
        EarlierResult(
            parameters={
                n: column[row] for n, column in columns.items() if column[row] is not _MISSING
            },
            value=number,
        )
        for row, number in enumerate(numbers[value].tolist())
        if not math.isnan(number) and folded(states[row]) not in UNFINISHED
    ]


def _heading(table: Table, names: list[str]) -> str | None:
    """Find the first of the names as it is, or else in another case or spacing."""
    exact = (name for name in names if name in table.columns)
    alike = (h for name in names for h in table.columns if folded(h) == folded(name))
    return next(exact, None) or next(alike, None)


def _is_number(parameter: Parameter) -> bool:
    return parameter.choices is None and not parameter.shape


def _other_cells(table: Table, heading: str, parameter: Parameter) -> list[Any]:
    """Read arrays and choices. Any other cell stays text, and its row is later left out."""
    read: dict[str, Any] = {}
    for row, cell in zip(table.rows, table.columns[heading], strict=True):
        if cell not in read:
            meant = _choices(cell, parameter.choices or [], table.separator)
            if len(meant) > 1:
                raise TableError(f"row {row}, column {heading!r}: {cell!r} could be any of {meant}")
            read[cell] = meant[0] if meant else _literal(cell) if cell.strip() else _MISSING
    return [read[cell] for cell in table.columns[heading]]


def _choices(cell: str, choices: list[Choice], separator: str) -> list[Choice]:
    """Return the choices that a cell can stand for, as we, pandas or a spreadsheet write them."""
    word = cell.strip().lower()
    word = "null" if word in ("none", "") else word
    literal = _literal(word if separator == COMMA else word.replace(COMMA, "."))
    texts = [c for c in choices if isinstance(c, str) and cell in (inert(c), c)]
    # A list keeps its commas and the case of its texts. Python writes it with other quotes.
    key = choice_key(_list_literal(cell) if word.startswith(("[", "(")) else literal)
    others = [c for c in choices if not isinstance(c, str) and choice_key(c) == key]
    loose = [c for c in choices if isinstance(c, str) and c.strip().lower() == cell.strip().lower()]
    return [*texts, *others] or [*loose]


def _literal(cell: str) -> Any:
    try:
        return json.loads(cell, parse_constant=str)
    except (ValueError, RecursionError):
        return cell


def _list_literal(cell: str) -> Any:
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return ast.literal_eval(cell.strip())
    return _literal(cell)
