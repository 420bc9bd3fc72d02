"""Headings that run over several lines, as a spreadsheet saves a cell with a line break."""

import csv

from tempering._spec.tables.cells import SEPARATORS
from tempering._spec.tables.numbers import is_number
from tempering._spec.tables.preview import SEARCHED_CHARACTERS, SEARCHED_LINES

# This many lines with an open quote are looked into. Each may take a reading of all the others.
MOST_TRIES = 8


def with_headings_joined(text: str) -> str:
    """Put each row of words near the top on one line, with spaces for its quoted line breaks.

    The header is looked for line by line. Rows are also then counted as a spreadsheet counts them.
    """
    if text.find('"', 0, SEARCHED_CHARACTERS) < 0:
        return text
    lines = text[:SEARCHED_CHARACTERS].split("\n", SEARCHED_LINES)[:SEARCHED_LINES]
    joined: list[str] = []
    at = done = tries = 0
    while at < len(lines) and tries < MOST_TRIES:
        is_open = lines[at].count('"') % 2
        count, tries = _lines_of_row(lines[at:]) if is_open else 1, tries + is_open
        if count > 1:
            joined += [
                *lines[done:at],
                " ".join(line.strip(" ") for line in lines[at : at + count]),
            ]
            done = at + count
        at += count
    return "\n".join(joined) + text[len("\n".join(lines[:done])) :] if done else text


def _lines_of_row(lines: list[str]) -> int:
    """Count the lines of the row that begins these, or return 1 unless it is a row of words."""
    for separator in SEPARATORS:
        ended = (f"{line}\n" for line in lines)
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
        except csv.Error:
            continue
        # Two stray quotes can enclose whole rows of data, which must not become a heading.
        is_data = any(map(is_number, cells)) or any(map(_holds_numbers, lines[: reader.line_num]))
        if reader.line_num > 1 and not is_data:
            return reader.line_num
    return 1


def _holds_numbers(line: str) -> bool:
    return any(sum(map(is_number, line.split(separator))) > 1 for separator in SEPARATORS)
