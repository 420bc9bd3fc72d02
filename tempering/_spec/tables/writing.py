"""Writing rows as CSV text that a spreadsheet splits only where we do."""

import re
from collections.abc import Iterable

# Spreadsheets also split at semicolons and tabs, which would start a new cell with the `=1+1` of
# `a;=1+1`. Python's `csv` module quotes a cell only for the file's own separator.
NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|\s[=+@-]')


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Return a line for each row, in which a cell is quoted if it holds any usual separator."""
    # A row of one empty cell would otherwise be an empty line, which readers skip.
    return "".join((",".join(map(_cell, row)) or '""') + "\r\n" for row in rows)


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return str(value)
    return '"' + value.replace('"', '""') + '"' if NEEDS_QUOTES.search(value) else value
