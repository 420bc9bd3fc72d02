"""Finding a table's separator and its header, below whatever title stands above it."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from tempering._spec.tables.cells import SPACES, filled_width
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.header import Header, read_header
from tempering._spec.tables.headings import UNIT, folded
from tempering._spec.tables.numbers import is_number, is_text
from tempering._spec.tables.preview import (
    JUDGED_CELLS,
    Preview,
    SplitLine,
    begins_regularly,
    begins_with_numbers,
)
from tempering._spec.tables.table import left_out, quoted

LETTER = re.compile(r"[^\W\d_eE]|(?<![\d.])[eE]")
LINKING_WORDS = frozenset(["vs", "vs.", "versus", "against", "over", "and", "of", "by", "=", "~"])
SENTENCE = re.compile(r"[A-Z][a-z]+(?: [a-z]{2,})+[.:]?")
NO_HEADER = "it has no header; add a first row that names the columns, or set objective.columns"


class Layout(NamedTuple):
    separator: str
    lines_above: int
    """How many lines come before the rows, the header among them."""
    header: list[str]
    warnings: list[str]
    begins_with_numbers: bool
    """Whether the first cells of the rows are numbers, and not labels."""


def find_layout(preview: Preview, wanted: Collection[str]) -> Layout:
    """Choose the likeliest header: above all, the one that holds the most wanted names."""
    headers = [
        read_header(preview, number, separator, wanted)
        for number in _possible_lines(preview, wanted)
        for separator in preview.separators
    ]
    headers = [h for h in headers if not (_is_commented(h, preview) and _is_caption(h, wanted))]
    if not headers:
        raise TableError(NO_HEADER)
    best = max(headers, key=lambda header: _merit(header, preview, wanted))
    warnings = [
        *filter(None, [best.doubt]),
        *_rival_warnings(best, headers, preview, wanted),
        *left_out(
            _rows_above(best, preview), f"for standing above the header in row {best.number}"
        ),
    ]
    return Layout(
        best.separator, best.number, best.headings, warnings, begins_with_numbers(best.below)
    )


def _possible_lines(preview: Preview, wanted: Collection[str]) -> list[int]:
    """Return the lines with a letter, down to the last that may hold one of the wanted names."""
    worded = [number for number, text in preview.texts.items() if LETTER.search(text)]
    names = [folded(name) for name in wanted][:JUDGED_CELLS]
    texts = {number: folded(preview.texts[number]) for number in worded}
    last = max((n for n in worded if any(name in texts[n] for name in names)), default=None)
    return worded if last is None else [number for number in worded if number <= last + 1]


def _merit(header: Header, preview: Preview, wanted: Collection[str]) -> tuple[float, ...]:
    """Rank a header. Each entry counts only between headers that tie in those before it."""
    names, below = len(header.places(wanted)), header.below
    return (
        names > 0 and header.is_possible(),
        names,
        header.is_possible(),
        not any(map(is_number, header.headings)),
        header.fits(),
        not _is_caption(header, wanted),
        bool(below) and begins_regularly(below),
        filled_width(header.headings) > 1,
        -below[0].number if below else 0,
        not SENTENCE.fullmatch(" ".join(header.headings)) or header.separator != SPACES,
        not all(UNIT.fullmatch(heading) for heading in header.headings if heading),
        not _is_commented(header, preview),
        header.number if below else -header.number,
        header.is_as_written,
    )


def _is_commented(header: Header, preview: Preview) -> bool:
    return preview.is_comment(header.number, header.separator)


def _is_caption(header: Header, wanted: Collection[str]) -> bool:
    """Whether the line joins two names by a word, as `y vs t` does."""
    words, names = [h.lower() for h in header.headings], {name.lower() for name in wanted}
    return header.separator == SPACES and any(
        word in LINKING_WORDS and word not in names and (not names or {before, after} <= names)
        for before, word, after in zip(words, words[1:], words[2:], strict=False)
    )


def _rival_warnings(
    best: Header, headers: list[Header], preview: Preview, wanted: Collection[str]
) -> list[str]:
    """Warn if another line could head the same rows, and would give the names other columns."""
    places = best.places(wanted)
    start = f"Row {best.number} of the data, {quoted(preview.texts[best.number])}, was taken as"
    if places and _is_caption(best, wanted):
        return [f"{start} the header, though it reads like a title"]
    for other in headers:
        same_rows = other.separator == best.separator and other.below[:1] == best.below[:1]
        if other.number == best.number or not same_rows or not other.fits():
            continue
        rival = other.places(wanted)
        if len(rival) == len(places) and rival != places and not _is_caption(other, wanted):
            return [f"{start} the header; row {other.number} names the columns in another order"]
    return []


def _rows_above(header: Header, preview: Preview) -> list[int]:
    """Return the lines above the header that have numbers wherever the rows below it do."""
    above = (n for n in preview.texts if n < header.number)
    lines = (preview.line(number, header.separator) for number in above)
    return [line.number for line in lines if any(line.numeric == r.numeric for r in header.below)]


def named_layout(preview: Preview, names: Sequence[str]) -> Layout:
    """Find the first row of a file whose columns the user has named."""
    starts = [(s, rows) for s in preview.separators if (rows := _first_rows(preview, s))]
    if not starts:
        raise TableError("it has no row with a number")

    def merit(start: tuple[str, list[SplitLine]]) -> tuple[float, ...]:
        rows = start[1]
        numbers = sum(sum(row.numeric) for row in rows)
        words = sum(is_text(cell) for row in rows for cell in row.cells[:JUDGED_CELLS])
        return len(rows), numbers / (numbers + words), _has_width(rows[0], len(names))

    separator, rows = max(starts, key=merit)
    first = rows[0]
    if not any(_has_width(row, len(names)) for row in rows):
        cause = f"row {first.number} has {len(first.cells)} cells"
        raise TableError(f"{cause} but objective.columns names {len(names)}")
    skipped = [
        line.number
        for line in (preview.line(n, separator) for n in preview.texts if n < first.number)
        if [cell.strip() for cell in line.cells] != list(names)
        and not preview.is_comment(line.number, separator)
        and line.number not in preview.letter_comments
        and (any(line.numeric) or _has_width(line, len(names)))
    ]
    reason = "as a title or a header, since objective.columns names the columns"
    warnings = left_out(skipped, reason)
    return Layout(separator, first.number - 1, list(names), warnings, begins_with_numbers(rows))


def _first_rows(preview: Preview, separator: str) -> list[SplitLine]:
    """Return the first few rows, past any title that holds a number."""
    for line in preview.rows(separator):
        rows = preview.rows_below(line.number - 1, separator)
        alike = sum(len(row.cells) == len(line.cells) for row in rows)
        if 2 * alike >= len(rows) and begins_regularly(rows):
            return rows
    return []


def _has_width(line: SplitLine, width: int) -> bool:
    return filled_width(line.cells) <= width <= len(line.cells)
