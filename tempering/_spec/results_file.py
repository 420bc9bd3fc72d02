"""Files of results: the columns that an export writes, and reading one back for a warm start."""

import ast
import json
import math
from contextlib import suppress
from typing import Any

from tempering._core.errors import SpecError
from tempering._spec.choices import choice_key
from tempering._spec.formats import parse_spec
from tempering._spec.model import Choice, Parameter, Spec, add_warnings
from tempering._spec.tables import Table, TableError, folded, read_table
from tempering._spec.tables.numbers import COMMA, read_numbers
from tempering._spec.tables.text import decode
from tempering._spec.tables.workbook import is_archive
from tempering._spec.trial_fields import EarlierResult
from tempering._spec.value_names import declared_names, directions

FIELD = "warm_start.results"
FIELDS_BEFORE = ("number", "state", "value")
FIELDS_AFTER = ("seconds", "intermediate", "error")
FEASIBLE = "feasible"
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


def value_column(spec: Spec, name: str) -> str:
    """Return a named value's heading, which is its name unless another column has that."""
    taken = {*FIELDS_BEFORE, *FIELDS_AFTER, FEASIBLE, *map(folded, spec.parameters)}
    return f"values_{name}" if folded(name) in taken else name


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
            EarlierResult(
                parameters=trial["parameters"],
                value=trial.get("value"),
                values=trial.get("values") or {},
            )
            for trial in (found["trials"] if isinstance(found, dict) else found)
            if trial.get("values") or trial["value"] is not None
        ]
    except (AttributeError, KeyError, TypeError, ValueError):
        raise TableError("it should list trials, each with `parameters` and a `value`") from None


def _from_table(file_name: str, content: bytes, spec: Spec) -> list[EarlierResult]:
    value_names = _value_headings(spec)
    names = {n: [f"params_{n}", inert(column_name(n)), column_name(n)] for n in spec.parameters}
    wanted = [name for alike in (*value_names.values(), *names.values()) for name in alike]
    table = read_table(content, ["state", *wanted], only=True)
    valued = {n: heading for n in value_names if (heading := _heading(table, value_names[n]))}
    for name in directions(spec):
        if name not in valued:
            missing, header = value_names[name][0], ", ".join(table.header[:20])
            raise TableError(f"it has no column {missing!r}, only {header}")
    headings = {n: heading for n in names if (heading := _heading(table, names[n]))}
    plain = [headings[n] for n, p in spec.parameters.items() if n in headings and _is_number(p)]
    cells = {heading: table.columns[heading] for heading in plain}
    for heading in valued.values():
        cells[heading] = ["" if "inf" in cell.lower() else cell for cell in table.columns[heading]]
    numbers, guesses = read_numbers(cells, table.rows, None, table.separator)
    add_warnings(spec, *(f"{file_name}: {warning}" for warning in (*table.warnings, *guesses)))
    columns = {
        name: [_MISSING if math.isnan(x) else x for x in numbers[heading].tolist()]
        if heading in numbers
        else _other_cells(table, heading, spec.parameters[name])
        for name, heading in headings.items()
    }
    states = table.columns.get(_heading(table, ["state"]) or "", [""] * len(table.rows))
    results, first = [], next(iter(directions(spec)))
    for row, cells_of_row in enumerate(
        zip(*(numbers[h].tolist() for h in valued.values()), strict=True)
    ):
        values = {n: x for n, x in zip(valued, cells_of_row, strict=True) if not math.isnan(x)}
        if values.keys() >= directions(spec).keys() and folded(states[row]) not in UNFINISHED:
            given = {n: column[row] for n, column in columns.items() if column[row] is not _MISSING}
            named = values if declared_names(spec) else {}
            results.append(EarlierResult(parameters=given, value=values[first], values=named))
    return results


def _value_headings(spec: Spec) -> dict[str, list[str]]:
    """The headings that each value may have: ours, and then those of Optuna's tables."""
    found = {
        name: [inert(value_column(spec, name)), f"values_{name}", f"user_attrs_{name}"]
        for name in declared_names(spec)
    }
    first, *others = directions(spec)
    for number, name in enumerate([first, *others] if others else []):
        found[name].append(f"values_{number}")
    if not others:
        found[first] = found[first] + ["value"] if first in found else ["value", first]
    return found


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
