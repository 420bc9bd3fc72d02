"""Previews data and finds a formula's parameters, for the form in which a job is written."""

from collections.abc import Sequence
from typing import Any

from tempering import SpecError
from tempering._run.interface.inspection import (
    BUILT_IN,
    NOTHING,
    TableError,
    decode,
    folded,
    located,
    parse,
    read_table,
)

PREVIEW_ROWS = 4
PREVIEW_COLUMNS = 12
PREVIEW_CHARACTERS = 40
# A form with more rows than this is of no use; such a job is written as a spec.
MOST_UNKNOWNS = 100


def preview(content: bytes) -> dict[str, Any]:
    """A data file's headings and first rows, as the job will read them."""
    try:
        table = read_table(content, only=True)
    except TableError as error:
        raise SpecError("objective.data", str(error)) from None
    headings = [heading for heading in table.header if heading]
    return {
        "columns": headings,
        "rows": len(table.rows),
        "first": _first_cells(content, headings[:PREVIEW_COLUMNS], table.rows[:PREVIEW_ROWS]),
        "guessed_encoding": table.guessed_encoding,
    }


def _first_cells(content: bytes, headings: list[str], rows: Sequence[int]) -> list[Any]:
    """Read cells from the start of the file only, since a large file would take much memory."""
    lines = max(rows, default=0)
    start = "\n".join(decode(content).text.split("\n", lines)[:lines])
    try:
        columns = read_table(start.encode(), headings, only=True).columns
    except TableError:
        # The file may have two columns of one name, for example. That harms no job that uses
        # neither.
        return []
    return [[name, [cell[:PREVIEW_CHARACTERS] for cell in columns[name]]] for name in columns]


def unknowns(formula: str, columns: list[str]) -> list[str]:
    """Return the names in a formula that are neither columns nor built in, and so need bounds."""
    with located("objective", formula):
        names = dict.fromkeys(step.value for step in parse(formula) if step.kind == "name")
    # A heading may be written in another case, unless the formula also has it as it is.
    headings = {folded(heading) for heading in columns if heading not in names}
    # `e` is as often a coefficient as Euler's number, so the form asks.
    known = {*columns, *BUILT_IN.keys() - {"e"}, *NOTHING}
    found = [name for name in names if name not in known and folded(name) not in headings]
    return found[:MOST_UNKNOWNS]
