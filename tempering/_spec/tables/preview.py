"""The first lines of a file, from which its separator and its header are judged."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from tempering._spec.tables.cells import (
    LETTER_COMMENT,
    REMARK,
    SEPARATORS,
    SPACES,
    comment_sign,
    split_line,
)
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.numbers import is_number, is_text

# The header is looked for in this much of the file, and judged by this many rows below it.
# More would find a header under a longer preamble, and would slow the reading of every file.
SEARCHED_LINES = 200
SEARCHED_CHARACTERS = 2**20
JUDGED_ROWS = 8
JUDGED_CELLS = 64

DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[\t;,]*\n', re.IGNORECASE)


class SplitLine(NamedTuple):
    number: int
    """The number of the line in the file, counted from 1."""
    cells: list[str]
    numeric: list[bool]
    """Whether each of the first cells is a number."""


class Preview:
    def __init__(self, text: str, separator: str | None = None) -> None:
        start = text[:SEARCHED_CHARACTERS]
        lines = start.split("\n", SEARCHED_LINES)[:SEARCHED_LINES]
        if 2 < len(lines) < SEARCHED_LINES and len(text) > len(start):
            lines.pop()  # The last line was cut short.
        if (declared := DECLARED_SEPARATOR.match(start)) and declared[1] in SEPARATORS:
            separator, lines[0] = separator or declared[1], ""
        found = [s for s in SEPARATORS if s in start or s == SPACES]
        self.separators = [separator] if separator else found
        self.texts = {at: line for at, line in enumerate(lines, 1) if line.strip(' \t;,|"')}
        """The lines that hold anything, by their numbers."""
        if not self.texts:
            raise TableError("it is empty")
        has_numbered_lines = any(line.lstrip()[:1].isdigit() for line in self.texts.values())
        self.letter_comments = {
            number
            for number, line in self.texts.items()
            if has_numbered_lines and LETTER_COMMENT.match(line) and _is_worded(line)
        }
        """The lines such as `c 4 nodes`, which say nothing about the table's shape."""
        self._lines: dict[tuple[int, str], SplitLine] = {}

    def line(self, number: int, separator: str) -> SplitLine:
        """Return a line's cells, without a remark that follows a number."""
        if (number, separator) not in self._lines:
            text = self.texts[number]
            cells = split_line(text, separator)
            if remark := REMARK.search(text):
                before = split_line(text[: remark.start()], separator)
                cells = before if before and is_number(before[-1]) else cells
            numeric = [is_number(cell) for cell in cells[:JUDGED_CELLS]]
            self._lines[number, separator] = SplitLine(number, cells, numeric)
        return self._lines[number, separator]

    def is_comment(self, number: int, separator: str) -> bool:
        cells = self.line(number, separator).cells
        return bool(cells and comment_sign(cells[0]))

    def rows_below(self, number: int, separator: str) -> list[SplitLine]:
        """Return the next few lines that hold a number and are not comments."""
        return list(islice(self.rows(separator, number), JUDGED_ROWS))

    def rows(self, separator: str, after: int = 0) -> Iterator[SplitLine]:
        for number in self.texts:
            if number <= after or number in self.letter_comments:
                continue
            if any((line := self.line(number, separator)).numeric):
                # A sign that is joined to a label, as in `#12`, may be part of that label.
                sign = comment_sign(first := line.cells[0].strip())
                if not sign or first[len(sign) :][:1].strip():
                    yield line


def _is_worded(line: str) -> bool:
    return any(map(is_text, line.split()[1:JUDGED_CELLS]))


def begins_with_numbers(rows: list[SplitLine]) -> bool:
    """Whether the first column holds numbers, so that a row that begins with a word stands out."""
    return 2 * sum(row.numeric[0] for row in rows) > len(rows)


def begins_regularly(rows: list[SplitLine]) -> bool:
    """Whether the first row has no word where most of the others have a number, as `Run 7` has."""
    first, others = rows[0], rows[1:]
    for place, cell in enumerate(first.cells[:JUDGED_CELLS]):
        numbers = sum(row.numeric[place : place + 1] == [True] for row in others)
        if 2 * numbers > len(others) and is_text(cell):
            return False
    return True
