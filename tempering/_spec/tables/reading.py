"""From a file to its cells, as text or, if they are all plain numbers, as arrays."""

import csv
import os
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tempering._core import limits
from tempering._spec.tables import workbook
from tempering._spec.tables.cells import SPACES, split_line
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.headings import Headings
from tempering._spec.tables.layout import Layout, find_layout, named_layout
from tempering._spec.tables.line_breaks import with_headings_joined
from tempering._spec.tables.preview import SEARCHED_LINES, Preview
from tempering._spec.tables.rows import first_rows, mentions_total, read_rows
from tempering._spec.tables.table import Table, listed
from tempering._spec.tables.text import decode, lines, read_file
from tempering._spec.tables.totals import summary_label

# A file with one of these below its header may have quoted cells or comments.
IRREGULAR_SIGNS = ('"', "#", "\n%", "\n!", "\n//", "\n;", " %", " !", " //")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


class OpenTable(NamedTuple):
    """A file whose header has been found, and whose rows are yet to be read."""

    text: str
    layout: Layout
    guessed_encoding: bool = False
    sheet: workbook.Sheet | None = None
    warnings: Sequence[str] = ()

    def first_rows(self) -> dict[int, list[str]]:
        """Return the cells of the first lines below the header, by the numbers of their rows."""
        return first_rows(self.text, self.layout, SEARCHED_LINES)


def read_table(
    source: str | os.PathLike[str] | bytes,
    wanted: Collection[str] = (),
    *,
    only: bool = False,
    plain_numbers: bool = False,
    names: Sequence[str] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a text file or a workbook, given by its path or as its content.

    The `wanted` names help to find the header, and with `only` no other columns are kept. With
    `plain_numbers`, columns come as arrays if all their cells are numbers with decimal points.
    `names` are the headings of a file that has none. `sheet` picks a workbook's sheet, whose
    numbers are written into the cells with the `decimal` mark.
    """
    content = source if isinstance(source, bytes) else read_file(Path(source))
    opened = open_table(content, wanted, names=names, sheet=sheet, decimal=decimal)
    text, layout = opened.text, opened.layout
    table = _table(text, layout, wanted if only else None, plain_numbers and decimal != ",")
    table = table._replace(guessed_encoding=opened.guessed_encoding).warned(*opened.warnings)
    if opened.sheet is None:
        return table
    places = [at for at, heading in enumerate(table.header) if heading in table.columns]
    return table.warned(*opened.sheet.warnings(table.rows, places, layout.lines_above))


def open_table(
    content: bytes,
    wanted: Collection[str],
    *,
    names: Sequence[str] | None,
    sheet: str | None,
    decimal: str | None,
) -> OpenTable:
    """Find the sheet and the header. The arguments are those of `read_table`."""
    if not workbook.is_archive(content):
        if sheet is not None:
            raise TableError("it is not a workbook, so objective.sheet does not apply")
        text, guessed = decode(content)
        text = with_headings_joined(text)
        return OpenTable(text, _layout(text, wanted, names), guessed)
    book = workbook.Workbook(content, decimal or ".")
    title, warnings = (sheet, []) if sheet is not None else _chosen_sheet(book, wanted, names)
    page = book.sheet(title)
    layout = _layout(page.text, wanted, names, workbook.SEPARATOR)
    return OpenTable(page.text, layout, sheet=page, warnings=warnings)


def sheet_titles(content: bytes) -> list[str]:
    """Return the names of a workbook's sheets that hold anything. A text file has none."""
    return workbook.Workbook(content, ".").filled_titles() if workbook.is_archive(content) else []


def _chosen_sheet(
    book: workbook.Workbook, wanted: Collection[str], names: Sequence[str] | None
) -> tuple[str, list[str]]:
    """Choose the only sheet that holds anything, or else the one with the most wanted names."""
    titles = book.filled_titles()
    if len(titles) == 1:
        return titles[0], []

    def matches(title: str) -> int:
        try:
            header = _layout(book.beginning(title), wanted, names, workbook.SEPARATOR).header
        except TableError:
            return -1
        headings = Headings(header)
        return sum(bool(headings.alike(name)) for name in wanted)

    counts = {title: matches(title) for title in titles}
    best = [title for title in titles if counts[title] == max(counts.values())]
    if len(best) > 1 and wanted:
        raise TableError(f"the data could be on the sheets {listed(best)}; set objective.sheet")
    others = [title for title in titles if title != best[0]]
    warning = f"The data were read from the sheet {best[0]!r}, not from {listed(others)}"
    return best[0], [f"{warning}; objective.sheet picks another"]


def _layout(
    text: str, wanted: Collection[str], names: Sequence[str] | None, separator: str | None = None
) -> Layout:
    try:
        preview = Preview(text, separator)
        layout = named_layout(preview, names) if names else find_layout(preview, wanted)
    except csv.Error:
        raise TableError("it does not begin like a table: a cell is far too long") from None
    if len(layout.header) > limits.DATA_COLUMNS:
        raise TableError(f"it has more than {limits.DATA_COLUMNS:,} columns")
    return layout


def _table(text: str, layout: Layout, kept: Collection[str] | None, plain: bool) -> Table:
    places = _places(layout.header, kept)
    count = _count_rows(text, layout, len(places))
    table = _plain_table(text, layout, places, count) if plain and count and places else None
    table = table or read_rows(text, layout, places)
    return table._replace(warnings=(*layout.warnings, *table.warnings))


def _places(header: list[str], kept: Collection[str] | None) -> dict[str, int]:
    """Return the place in a row of each heading that one of the `kept` names may stand for."""
    headings = Headings(header)
    alike = set(header) if kept is None else {h for name in kept for h in headings.alike(name)}
    places: dict[str, int] = {}
    for place, heading in enumerate(header):
        if heading and heading in alike:
            if heading in places:
                raise TableError(f"two columns are named {heading!r}")
            places[heading] = place
    return places


def _count_rows(text: str, layout: Layout, columns: int) -> int:
    """Count the lines below the header, so that too many are refused before any is read."""
    count = text.count("\n") + (not text.endswith("\n")) - layout.lines_above
    if count > limits.DATA_ROWS:
        raise TableError(f"it has more than {limits.DATA_ROWS:,} rows")
    if count * columns > limits.DATA_CELLS:
        raise TableError(f"the columns in use have more than {limits.DATA_CELLS:,} cells")
    return count


def _plain_table(text: str, layout: Layout, places: dict[str, int], count: int) -> Table | None:
    """Read a regular table with NumPy, in a fraction of the time and memory, or return None."""
    separator, width, first = layout.separator, len(layout.header), layout.lines_above + 1

    def regular_lines() -> Iterator[str]:
        for line in islice(lines(text), layout.lines_above, None):
            cells = len(line.split()) if separator == SPACES else line.count(separator) + 1
            if cells != width or not line.strip():
                raise ValueError
            yield line

    # NumPy refuses any text in the columns that it reads, so only the others can hide some.
    if len(places) < width and _may_hold_other_rows(text, layout):
        return None
    if separator == ";" and _points_may_group(text, layout, places):
        return None
    try:
        numbers = np.loadtxt(
            regular_lines(),
            delimiter=None if separator == SPACES else separator,
            comments=None,
            usecols=list(places.values()),
            ndmin=2,
        )
    except ValueError:
        return None
    columns = dict(zip(places, numbers.T, strict=True))
    return Table(layout.header, columns, range(first, first + count), separator)


def _points_may_group(text: str, layout: Layout, places: dict[str, int]) -> bool:
    """Whether no point in the first rows is surely a decimal one, so that the cells are needed."""
    first = islice(lines(text), layout.lines_above, layout.lines_above + SEARCHED_LINES)
    rows = (line.split(layout.separator) for line in first)
    cells = (row[at].strip() for row in rows for at in places.values() if at < len(row))
    pointed = [cell for cell in cells if "." in cell]
    return bool(pointed) and all(map(GROUPED.fullmatch, pointed))


def _may_hold_other_rows(text: str, layout: Layout) -> bool:
    """Whether the text below the header may hold quotes, comments or summaries."""
    start = max(sum(len(line) + 1 for line in islice(lines(text), layout.lines_above)) - 1, 0)
    # One character is found many times faster than two, so the rarer one is looked for first.
    signs = (sign for sign in IRREGULAR_SIGNS if text.find(sign[-1], start) >= 0)
    if any(text.find(sign, start) >= 0 or text.startswith(sign[-1]) for sign in signs):
        return True
    last = text[text.rfind("\n", 0, -1) + 1 :]
    try:
        return mentions_total(text, start) or bool(
            summary_label(split_line(last, layout.separator))
        )
    except csv.Error:
        return True
