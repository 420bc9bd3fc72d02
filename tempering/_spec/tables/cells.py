"""Cutting lines into cells, and telling comments and remarks from data."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence

from tempering._spec.tables.numbers import SPREADSHEET_ERROR, is_number

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
"""These are in order of preference, since the later ones also occur inside cells."""

WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
COMMENT_SIGN = re.compile(r"\s*(#+|%+|//+|!+|;+(?=\s|$|[^\W\d]))")
# The formats of DIMACS and qbsolv begin a comment with the word `c`, which may also be a label.
LETTER_COMMENT = re.compile(r"\s*[cC](?:\s|$)")
# A remark needs a space before its sign, since `1.#INF` and `5%` are not numbers with remarks.
REMARK = re.compile(r"\s(?:#|//|[%!]\s*[^\W\d])")


def split(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator != SPACES:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return (
        [a.replace('""', '"') or b for a, b in WORD.findall(line)] if '"' in line else line.split()
        for line in lines
    )


def split_line(line: str, separator: str) -> list[str]:
    return next(split([line], separator), [])


def comment_sign(cell: str) -> str:
    """Return the sign with which a cell begins a comment, or "" if it begins none."""
    found = COMMENT_SIGN.match(cell)
    return found[1] if found and not SPREADSHEET_ERROR.match(cell.strip()) else ""


def uncommented(cells: Sequence[str]) -> list[str]:
    """Return the cells of a comment without its sign."""
    first = cells[0].strip().removeprefix(comment_sign(cells[0])).strip()
    return [first, *cells[1:]] if first else list(cells[1:])


def without_remark(cells: list[str], width: int, separator: str) -> list[str]:
    """Cut off a remark that follows the last cell of a row, as in `1 2 # repeated`."""
    if separator == SPACES and "#" in cells[1:-1]:
        return cells[: cells.index("#", 1)]
    last = cells[width - 1] if len(cells) >= width else ""
    if (remark := REMARK.search(last)) and is_number(last[: remark.start()]):
        return [*cells[: width - 1], last[: remark.start()]]
    return cells[:width] if len(cells) > width and comment_sign(cells[width]) else cells


def filled_width(cells: Sequence[str]) -> int:
    """Count the cells up to the last one that holds anything."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)
