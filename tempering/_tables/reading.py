"""The cells of a table, as text or, if all are plain numbers, as arrays."""

import csv
import os
from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tempering._model import limits
from tempering._model.native import Floats
from tempering._tables.errors import TableError
from tempering._tables.layout import SPACES, Layout, find_layout, folded, split
from tempering._tables.text import decode, read_file

# Text is cut into lines this many characters at a time, so that they are never all in memory.
PIECE = 2**16


class Table(NamedTuple):
    header: list[str]
    columns: dict[str, Any]
    """The cells under each heading that was asked for, or under all."""
    rows: Sequence[int]
    """The number of each row in the file, counted as a spreadsheet does."""
    separator: str
    guessed_encoding: bool = False


def read_table(
    source: str | os.PathLike[str] | bytes,
    wanted: Collection[str] = (),
    *,
    only: bool = False,
    plain_numbers: bool = False,
) -> Table:
    """Read a file or its content. `wanted` names help to find the header; `only` keeps no more.

    With `plain_numbers`, columns come as arrays if all their cells are numbers with decimal points.
    """
    text, guessed = decode(source if isinstance(source, bytes) else read_file(Path(source)))
    try:
        layout = find_layout(text, wanted)
    except csv.Error:
        raise TableError("it does not begin like a table: a cell is far too long") from None
    if len(layout.header) > limits.DATA_COLUMNS:
        raise TableError(f"it has more than {limits.DATA_COLUMNS:,} columns")
    places = _places(layout.header, {folded(name) for name in wanted} if only else None)
    count = _count_rows(text, layout, len(places))
    if plain_numbers and (arrays := _plain_columns(text, layout, places, count)):
        first = layout.line + 2
        return Table(layout.header, arrays, range(first, first + count), layout.separator, guessed)
    columns: dict[str, list[str]] = {name: [] for name in places}
    kept = [(columns[name].append, place) for name, place in places.items()]
    rows = array("q")
    for number, cells in _rows(text, layout):
        rows.append(number)
        for append, place in kept:
            append(cells[place] if place < len(cells) else "")
    return Table(layout.header, columns, rows, layout.separator, guessed)


def _places(header: list[str], names: set[str] | None) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, name in enumerate(header):
        if name and (names is None or folded(name) in names):
            if name in places:
                raise TableError(f"two columns are named {name!r}")
            places[name] = place
    return places


def _count_rows(text: str, layout: Layout, columns: int) -> int:
    """The lines below the header. Too many are refused before any is read."""
    count = text.count("\n") - text.endswith("\n") - layout.line
    if count > limits.DATA_ROWS:
        raise TableError(f"it has more than {limits.DATA_ROWS:,} rows")
    if count * columns > limits.DATA_CELLS:
        raise TableError(f"the columns in use have more than {limits.DATA_CELLS:,} cells")
    return count


def _plain_columns(
    text: str, layout: Layout, places: dict[str, int], count: int
) -> dict[str, Floats] | None:
    """A regular table by NumPy's reader, in a fraction of the time and memory. Else None."""
    separator, width = layout.separator, len(layout.header)

    def regular_lines() -> Iterator[str]:
        for line in islice(_lines(text), layout.line + 1, None):
            cells = len(line.split()) if separator == SPACES else line.count(separator) + 1
            if cells != width or '"' in line or "#" in line or not line.strip():
                raise ValueError
            yield line

    if not (count and places):
        return None
    try:
        numbers = np.loadtxt(
            regular_lines(),
            delimiter=None if separator == SPACES else separator,
            usecols=list(places.values()),
            ndmin=2,
        )
    except ValueError:
        return None
    return dict(zip(places, numbers.T, strict=True))


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + PIECE) + 1 or len(text)
        yield from text[start:end].removesuffix("\n").split("\n")
        start = end


def _rows(text: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header that hold anything."""
    # A line's end is part of a quoted cell that runs over it.
    lines = (f"{line}\n" for line in _lines(text))
    width, number = len(layout.header), layout.line + 1
    for _ in range(number):
        next(lines)
    try:
        for number, cells in enumerate(split(lines, layout.separator, True), layout.line + 2):
            # Nothing that sorts after "$" is empty, blank or a comment.
            if (len(cells) == width and cells[0] > "$") or _holds_data(cells, layout, number):
                yield number, cells
    except csv.Error:
        cause = "a quote is not closed at the end of its cell, or a cell is far too long"
        raise TableError(f"row {number + 1}: {cause}") from None


def _holds_data(cells: list[str], layout: Layout, number: int) -> bool:
    width = len(layout.header)
    if not "".join(cells).strip():
        return False
    # A spreadsheet's error, such as #N/A, is a cell and no comment.
    first = cells[0].strip()
    if first == "#" or first.startswith("# ") or (first.startswith("#") and len(cells) != width):
        return False
    # Between spaces, a short row does not show which of its cells is missing.
    if "".join(cells[width:]).strip() or (len(cells) < width and layout.separator == SPACES):
        hint = "; if numbers hold commas, quote them or separate the cells with semicolons"
        cause = f"row {number} has {len(cells)} cells but the header has {width}"
        raise TableError(cause + hint * (layout.separator == ","))
    return True
