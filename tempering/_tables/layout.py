"""Finding a table's separator and its header, below whatever title stands above it."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from typing import NamedTuple

from tempering._tables.errors import TableError

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
"""In order of preference, since the later ones also occur inside cells."""
# The header is looked for in this much of the file, and judged by this many rows below it.
SEARCHED_LINES = 200
SEARCHED_CHARACTERS = 2**20
JUDGED_ROWS = 8

NUMBER = re.compile(r"\s*[-+\u2212]?[.,]?\d[\d.,]*(?:[eEdD][-+]?\d+)?\s*")
LETTER = re.compile(r"[^\W\d_eE]|(?<![\d.])[eE]")
DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
WORD = re.compile(r'"([^"]*)"|(\S+)')


class Layout(NamedTuple):
    separator: str
    line: int
    """How many lines come before the header."""
    header: list[str]


def folded(name: str) -> str:
    """What is left of a name without letter case, spacing and invisible characters."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_\-\u200b-\u200d\ufeff]+", "", plain)


def split(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator != SPACES:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return (
        [a or b for a, b in WORD.findall(line)] if '"' in line else line.split() for line in lines
    )


def find_layout(text: str, wanted: Collection[str]) -> Layout:
    """The likeliest layout: above all, the one whose header holds the most wanted names."""
    start = text[:SEARCHED_CHARACTERS]
    lines = start.split("\n", SEARCHED_LINES)[:SEARCHED_LINES]
    separators = [s for s in SEPARATORS if s in start or s == SPACES]
    if (declared := DECLARED_SEPARATOR.match(start)) and declared[1] in SEPARATORS:
        separators, lines[0] = [declared[1]], ""
    filled = [number for number, line in enumerate(lines) if line.strip(' \t;,|"')]
    if not filled:
        raise TableError("it is empty")
    names = {folded(name) for name in wanted}

    @cache
    def cells(number: int, separator: str) -> list[str]:
        # NumPy's savetxt writes the header as a comment.
        return next(split([lines[number].removeprefix("# ")], separator), [])

    def merit(option: tuple[int, str]) -> tuple[float, ...]:
        at, separator = option
        below = [cells(number, separator) for number in filled[at + 1 : at + 1 + JUDGED_ROWS]]
        return _merit(cells(filled[at], separator), below, names)

    worded = [at for at, number in enumerate(filled) if LETTER.search(lines[number])]
    if not worded:
        raise TableError("it has no header; add a first row that names the columns")
    at, separator = max(((at, s) for at in worded for s in separators), key=merit)
    header = [cell.strip() for cell in cells(filled[at], separator)]
    header[0] = header[0].removeprefix("#") or header[0]
    return Layout(separator, filled[at], header)


def _merit(header: list[str], below: list[list[str]], names: set[str]) -> tuple[float, ...]:
    named = [cell for cell in header if cell.strip()]
    alike = sum(len(row) in (len(header), len(named)) for row in below)
    return (
        len(names.intersection(folded(cell.removeprefix("#")) for cell in named)),
        not any(map(NUMBER.fullmatch, named)),
        2 * alike > len(below),
        bool(below) and any(map(NUMBER.fullmatch, below[0])),
        len(named) > 1,
    )
