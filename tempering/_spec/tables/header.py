"""Reading one line as the header of the rows below it."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from tempering._spec.tables.cells import (
    REMARK,
    SPACES,
    comment_sign,
    filled_width,
    split_line,
    uncommented,
)
from tempering._spec.tables.headings import BRACKETED_UNIT, Headings
from tempering._spec.tables.numbers import is_text
from tempering._spec.tables.preview import Preview, SplitLine

ALIGNED = re.compile(r"\s{2,}|\t")
WORD_WITH_UNIT = re.compile(rf"\S+(?:\s(?:{BRACKETED_UNIT})(?!\S))?")


class Header(NamedTuple):
    number: int
    """The number of the header's line in the file, counted from 1."""
    separator: str
    headings: list[str]
    """There is a heading for each cell of a row. It is empty for a column that has no name."""
    below: list[SplitLine]
    is_as_written: bool = True
    """Whether the line was cut at the rows' own separator, with nothing added or taken away."""
    doubt: str = ""
    """The warning to give if this header is chosen."""

    def fits(self) -> bool:
        """Whether most of the rows below have a cell for each heading."""
        widths = (len(self.headings), filled_width(self.headings))
        alike = sum(
            len(row.cells) in widths or filled_width(row.cells) in widths for row in self.below
        )
        return 2 * alike > len(self.below)

    def is_possible(self) -> bool:
        """Whether it fits, or most rows below are only short of their last cells."""
        shorter = sum(1 < filled_width(row.cells) <= len(self.headings) for row in self.below)
        return self.fits() or (self.separator != SPACES and 2 * shorter > len(self.below))

    def places(self, names: Collection[str]) -> dict[str, int]:
        """Return the place in a row of each of the names that has a heading."""
        headings = Headings(self.headings)
        found = {name: headings.closest(name) for name in names}
        return {name: self.headings.index(near[0]) for name, near in found.items() if near}


def read_header(preview: Preview, number: int, separator: str, wanted: Collection[str]) -> Header:
    """Return the first reading of a line that fits the rows below it, or else the plainest."""
    text, below = preview.texts[number], preview.rows_below(number, separator)
    cells = [cell.strip() for cell in split_line(text, separator)] or [""]
    if sign := comment_sign(cells[0]):
        if cells[0] == sign and separator != SPACES and len(cells) > 1:
            return _after_lone_sign(Header(number, separator, cells, below), wanted)
        cells, text = uncommented(cells) or [""], text.strip().removeprefix(sign)
    plain = Header(number, separator, cells, below)
    if not below or (plain.fits() and not _has_loose_unit(plain)):
        return plain
    for headings in _other_splits(text, separator):
        if (other := plain._replace(headings=headings, is_as_written=False)).fits():
            return other
    if not sign and _rows_have_names(plain, preview):
        doubt = (
            f"The data's header in row {number} is one name short, so the first cell of each row "
            "was taken as the row's name; if it is the last name that is missing, add it"
        )
        return Header(number, separator, ["", *cells], below, is_as_written=False, doubt=doubt)
    return plain


def _after_lone_sign(header: Header, wanted: Collection[str]) -> Header:
    """A first cell `#` either marks the header as a comment or heads a column of row numbers."""
    named = filled_width(header.headings)
    if not header.below or any(filled_width(row.cells) >= named for row in header.below):
        return header
    shifted = header._replace(headings=header.headings[1:])
    start = f"The {header.headings[0]!r} that begins the data's header in row {header.number}"
    if all(len(row.cells) < len(header.headings) for row in header.below):
        doubt = f"{start} was taken as a comment sign, not as the heading of the first column"
        return shifted._replace(doubt="" if header.separator == "\t" else doubt)
    # Each row ends in an empty cell, which may or may not belong under the last heading.
    if named - 1 in header.places(wanted).values():
        return shifted._replace(doubt=f"{start} was taken as a comment sign")
    return header._replace(doubt=f"{start} was taken as the heading of the first column")


def _has_loose_unit(header: Header) -> bool:
    return header.separator == SPACES and any(h.startswith(("(", "[")) for h in header.headings[1:])


def _other_splits(text: str, separator: str) -> Iterator[list[str]]:
    """Yield the other ways in which people separate headings, the likeliest first."""
    text = text.strip()
    if remark := REMARK.search(text):
        text = text[: remark.start()].strip()
    label, colon, rest = text.partition(": ")
    # NIST writes `Data:  y  x`, and others write `# Columns: t, y`.
    for part in [rest.strip(), text] if colon and label.replace(" ", "").isalpha() else [text]:
        marks = [mark for mark in (separator, "\t", ";", ",") if mark != SPACES and mark in part]
        yield from ([cell.strip() for cell in split_line(part, mark)] for mark in marks)
        if separator not in marks:
            yield ALIGNED.split(part)
            yield WORD_WITH_UNIT.findall(part)


def _rows_have_names(header: Header, preview: Preview) -> bool:
    """Whether each row begins with a name that has no heading, as R's `write.table` writes."""
    rows = header.below
    names = [row.cells[0].strip() for row in rows]
    if any(len(row.cells) != len(header.headings) + 1 for row in rows):
        return False
    if len(set(names)) < len(names):
        return False
    if all(map(is_text, names)) or all(preview.texts[row.number][0] == '"' for row in rows):
        return True
    # Between commas, one cell too many is more often a number with a decimal comma.
    counted = [[str(first + at) for at in range(len(rows))] for first in (0, 1)]
    return header.separator != "," and len(rows) > 1 and names in counted
