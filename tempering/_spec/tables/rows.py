"""Collecting the rows of data below a header, and setting aside the rows that are not data."""

import csv
import sys
from array import array
from bisect import bisect_left
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import islice

from tempering._spec.tables.cells import (
    LETTER_COMMENT,
    SPACES,
    comment_sign,
    filled_width,
    split,
    split_line,
    uncommented,
    without_remark,
)
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.layout import Layout
from tempering._spec.tables.numbers import SPREADSHEET_ERROR, is_number, is_text
from tempering._spec.tables.table import Table, left_out, listed, named_rows, quoted
from tempering._spec.tables.text import lines
from tempering._spec.tables.totals import closing_labels, summary_label, without_summaries

# At most this many lines of text are left out under the header, and this many at the end.
# More would allow longer notes, but would also hide a column that holds no numbers at all.
OPENING_ROWS = 5
CLOSING_ROWS = 50
# Only a file that holds one of these has each of its rows examined, which takes twice as long.
COMMENT_SIGNS = ("//", "\n;", " #", "\t#", " %", " !")
ONE_TABLE = "a file holds one table, so save each in a file or on a sheet of its own"


def read_rows(text: str, layout: Layout, places: Mapping[str, int]) -> Table:
    """Read the cells at `places` of each row of data."""
    collector = _Collector(layout, places)
    below = text.split("\n", layout.lines_above)[layout.lines_above :]
    last = collector.collect(below[0]) if below else 0
    table = collector.table()
    if below and last < layout.lines_above + below[0].count("\n") + (not text.endswith("\n")):
        table = table.warned(*_swallowed_rows(below[0], layout))
    return table


def first_rows(text: str, layout: Layout, count: int) -> dict[int, list[str]]:
    """Return the cells of the first lines that hold anything below the header, by their numbers."""
    found = {}
    with suppress(csv.Error):
        below = islice(lines(text), layout.lines_above, layout.lines_above + count)
        for number, cells in _records("\n".join(below), layout):
            if filled_width(cells):
                found[number] = cells
    return found


def mentions_total(text: str, start: int = 0) -> bool:
    return text.find("otal", start) >= 0 or text.find("OTAL", start) >= 0


def _records(body: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    # A line's end is part of a quoted cell that runs over it.
    ended = (f"{line}\n" for line in lines(body))
    return enumerate(split(ended, layout.separator, strict=True), layout.lines_above + 1)


def _swallowed_rows(body: str, layout: Layout) -> list[str]:
    """Warn of quoted cells that hold whole rows, as happens between two ditto marks."""

    def is_row(line: str) -> bool:
        cells = split_line(line.replace('"', ""), layout.separator)
        return len(cells) == len(layout.header) and any(map(is_number, cells))

    rows = [
        number
        for number, cells in _records(body, layout)
        if any("\n" in cell for cell in cells)
        and sum(map(is_row, layout.separator.join(cells).split("\n"))) > 1
    ]
    warning = "Lines that look like rows of the data were read as part of a quoted cell"
    return [f"{warning}: {named_rows(rows)}"] if rows else []


class _Collector:
    def __init__(self, layout: Layout, places: Mapping[str, int]) -> None:
        self.layout, self.places, self.width = layout, places, len(layout.header)
        self.named_width = filled_width(layout.header)
        self.columns: dict[str, list[str]] = {name: [] for name in places}
        self.rows = array("q")
        self.latest: deque[list[str]] = deque(maxlen=CLOSING_ROWS)
        """All the cells of the latest rows, among which a closing note or a total may be."""
        self.misfits: dict[int, int] = {}
        """The number of cells in each row that has a wrong number of them."""
        self.totals: dict[int, str] = {}
        """The label of each row that mentions a total."""
        self.signed: list[int] = []
        """The rows such as `#B,2,99`, where the sign begins either a comment or a label."""
        self.commented: list[int] = []
        self.repeated_headers: list[int] = []
        self.opening: list[int] = []
        self.short: list[int] = []
        self.latest_padded: deque[int] = deque(maxlen=CLOSING_ROWS)
        self.headers: dict[int, list[str]] = {}
        """The first few rows of words among the data, each of which may head another table."""
        self.commented_headers: list[int] = []
        self.misfit_hint = ""
        """The likely cause of the first row with a wrong number of cells."""
        self.last_empty = 0

    def collect(self, body: str) -> int:
        """Take in the text below the header, and return the number of its last row."""
        kept = [(self.columns[name].append, place) for name, place in self.places.items()]
        add_row, add_latest = self.rows.append, self.latest.append
        width, first_heading, number = self.width, self.layout.header[0], self.layout.lines_above
        has_totals = mentions_total(body)
        examine_all = has_totals or body[:1] == ";" or any(sign in body for sign in COMMENT_SIGNS)
        # A word in a column of numbers may begin a comment or another table.
        highest = ":" if self.layout.begins_with_numbers else chr(sys.maxunicode)
        examine = True
        try:
            for number, cells in _records(body, self.layout):
                # No cell that sorts after "&" is empty, blank or begins with "#", "%" or "!".
                is_usual = len(cells) == width and "&" <= cells[0] < highest
                if examine or not is_usual or cells[0] == first_heading:
                    if not (cells := self._examined(number, cells, has_totals)):
                        continue
                    examine = examine_all
                add_row(number)
                add_latest(cells)
                for append, place in kept:
                    append(cells[place])
        except csv.Error:
            cause = "a quote is not closed at the end of its cell, or a cell is far too long"
            raise TableError(f"row {number + 1}: {cause}") from None
        return number

    def _examined(self, number: int, cells: list[str], has_totals: bool) -> list[str]:
        """Return a row with a cell for each heading, or no cells if the row is not data."""
        joined = "".join(cells)
        if not joined.strip():
            self.last_empty = number
            return []
        if self._is_comment(number, cells) or self._is_letter_comment(number, cells):
            return []
        cells = without_remark(cells, self.width, self.layout.separator)
        if cells[0].strip() == self.layout.header[0] and self._repeats_header(cells):
            self.repeated_headers.append(number)
            return []
        if not self.rows and len(self.opening) < OPENING_ROWS and self._is_text(cells):
            self.opening.append(number)
            return []
        if self.rows and len(self.headers) < CLOSING_ROWS and self._may_be_header(number, cells):
            self.headers[number] = [cell.strip() for cell in cells[: filled_width(cells)]]
        if has_totals and "total" in joined.lower() and (label := summary_label(cells)):
            self.totals[number] = label
        return cells if len(cells) == self.width else self._resized(number, cells)

    def _is_comment(self, number: int, cells: list[str]) -> bool:
        if not (sign := comment_sign(cells[0])):
            return False
        inner = uncommented(cells) or [""]
        if self.rows and self._reorders_header(inner):
            raise TableError(f"row {number} is a second header, with the columns in another order")
        if self.rows and self._renames_columns(inner):
            self.commented_headers.append(number)
        inner = without_remark(inner, self.width, self.layout.separator)
        is_row = self.width in (len(inner), len(cells)) and any(map(is_number, inner))
        is_joined = bool(cells[0].strip().removeprefix(sign)[:1].strip())
        if is_row and is_joined and 0 not in self.places.values():
            self.signed.append(number)
            return False
        if is_row and not any(is_text(inner[at]) for at in self.places.values() if at < len(inner)):
            self.commented.append(number)
        return True

    def _is_letter_comment(self, number: int, cells: list[str]) -> bool:
        """Whether a line begins with the word `c`, and is not a row that has this label."""
        if not (self.layout.begins_with_numbers and LETTER_COMMENT.match(cells[0])):
            return False
        first = cells[0].strip()[1:].strip()
        inner = [first, *cells[1:]] if first else cells[1:]
        if self._repeats_header(cells) or (not first and self._is_row(["", *inner])):
            return False
        if self._is_row(inner):
            self.commented.append(number)
        return True

    def _is_row(self, cells: list[str]) -> bool:
        """Whether there is a cell for each heading, and no word where a number is needed."""
        is_whole = len(cells) == self.width and any(map(is_number, cells))
        return is_whole and not any(is_text(cells[at]) for at in self.places.values())

    def _may_be_header(self, number: int, cells: list[str]) -> bool:
        words = cells[: filled_width(cells)]
        are_names = len(set(words)) > 1 and all(map(is_text, words))
        stands_out = len(words) >= self.width or self.last_empty == number - 1
        return stands_out and are_names and self._is_text(cells)

    def _renames_columns(self, cells: list[str]) -> bool:
        """Whether a comment is the header with other names for some of the columns in use."""
        if len(cells) != self.width or not all(map(is_text, cells)):
            return False
        same = [cell.strip() == name for cell, name in zip(cells, self.layout.header, strict=True)]
        return any(same) and not all(same[at] for at in self.places.values())

    def _repeats_header(self, cells: list[str]) -> bool:
        return [cell.strip() for cell in cells] == self.layout.header

    def _reorders_header(self, cells: list[str]) -> bool:
        is_header = sorted(cell.strip() for cell in cells) == sorted(self.layout.header)
        return is_header and not self._repeats_header(cells)

    def _is_text(self, cells: list[str]) -> bool:
        """Whether a row has no number, and words or dashes where numbers are needed."""
        if any(is_number(cell) or SPREADSHEET_ERROR.match(cell) for cell in cells):
            return False
        used = [cells[at] for at in self.places.values() if at < len(cells)]
        is_whole = len(cells) == self.width and self.places
        return any(map(is_text, used if is_whole else cells))

    def _resized(self, number: int, cells: list[str]) -> list[str]:
        # Between spaces, a short row does not show which of its cells is missing.
        is_short = len(cells) < self.named_width
        if filled_width(cells) > self.width or (is_short and self.layout.separator == SPACES):
            self.misfit_hint = self.misfit_hint or self._misfit_hint(number, cells)
            self.misfits[number] = len(cells)
            if len(self.misfits) > CLOSING_ROWS:
                raise self._second_table_error() or self._misfit_error()
        elif is_short and all(place < len(cells) for place in self.places.values()):
            self.short.append(number)
        self.latest_padded.append(number)
        return cells + [""] * (self.width - len(cells))

    def _misfit_error(self) -> TableError:
        number, count = next(iter(self.misfits.items()))
        cause = f"row {number} has {count} cells but the header has {self.width}"
        return TableError(f"{cause}; {self.misfit_hint}")

    def _misfit_hint(self, number: int, cells: list[str]) -> str:
        if self.layout.begins_with_numbers and is_text(cells[0]):
            return "if it is a comment or a title, begin it with #"
        if self.rows and self.last_empty > self.rows[-1]:
            return f"it follows an empty row, and may begin another table; {ONE_TABLE}"
        if self.layout.separator == ",":
            return "if numbers hold commas, quote them or separate the cells with semicolons"
        return f"a cell may be missing or split in two, or another table may begin in row {number}"

    def _second_table_error(self, closing: Collection[int] = ()) -> TableError | None:
        """Return the error for the first row of words that has rows of numbers below it."""
        number = next((number for number in self.headers if number not in closing), None)
        # A title may stand above the header, but a misfit further up has a cause of its own.
        if number is None or number > next(iter(self.misfits), number) + OPENING_ROWS:
            return None
        words = self.headers[number]
        if number + 1 in self.headers and number + 2 in self.headers:
            return None  # These are rows of words, and not a header with its units.
        used = [(name, words[at]) for name, at in self.places.items() if at < len(words)]
        fault = f", column {used[0][0]!r}: {quoted(used[0][1])} is not a number" if used else ""
        cause = f"row {number}{fault}: the row seems to head another table, of {listed(words)}"
        return TableError(f"{cause}; {ONE_TABLE}. If the row is a note, begin it with #")

    def table(self) -> Table:
        closing, labels = self._closing_rows()
        for number in closing:
            self.misfits.pop(number, None)
        # With no column in use, only the header is wanted. Otherwise words would fail as numbers.
        if self.places and (error := self._second_table_error([*closing, *labels, *self.totals])):
            raise error
        if self.misfits:
            raise self._misfit_error()
        table = Table(self.layout.header, self.columns, self.rows, self.layout.separator).warned(
            *left_out(self.opening, "as units or other text under the header"),
            *left_out(self.repeated_headers, "for repeating the header"),
            *left_out(self.commented, "for being commented out"),
        )
        if self.commented_headers:
            warning = "The data were read as one table, though a comment seems to head another"
            table = table.warned(f"{warning}: {named_rows(self.commented_headers)}")
        table = table.without(_positions(table, closing), "as text after the last row")
        table = self._without_signed(table)
        labels |= self.totals
        positions = _positions(table, list(labels))
        table = without_summaries(table, {at: labels[table.rows[at]] for at in positions})
        if short := [table.rows[at] for at in _positions(table, self.short)]:
            warning = "Cells are missing from the data, and were taken to be the last of their row"
            table = table.warned(f"{warning}: {named_rows(short)}")
        return table

    def _closing_rows(self) -> tuple[list[int], dict[int, str]]:
        """Return the rows of text that end the table, and the labels of the summaries there."""
        latest = list(zip(self.rows[-CLOSING_ROWS:], self.latest, strict=True))
        text = []
        for number, cells in islice(reversed(latest), max(len(latest) - 1, 0)):
            written = cells[: filled_width(cells)] if number in self.latest_padded else cells
            if self._is_text(written) or (number in self.misfits and is_text(cells[0])):
                text.append(number)
            elif not summary_label(cells):
                break
        else:
            if latest and self._is_text(latest[0][1]):
                return [], {}
        others = [(number, cells) for number, cells in latest if number not in text]
        labels = closing_labels([summary_label(cells) for _, cells in others], len(others))
        return text, {others[at][0]: label for at, label in labels.items()}

    def _without_signed(self, table: Table) -> Table:
        """If every row begins with the sign, as `#1` and `#2` do, it is part of their labels."""
        positions = _positions(table, self.signed)
        if len(positions) == len(table.rows):
            return table
        return table.without(positions, "for being commented out")


def _positions(table: Table, numbers: list[int]) -> list[int]:
    """Return the positions in the table of those of the rows that it still has."""
    found = ((bisect_left(table.rows, number), number) for number in numbers)
    return [at for at, number in found if at < len(table.rows) and table.rows[at] == number]
