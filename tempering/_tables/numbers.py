"""From cells to numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tempering._model.native import Floats
from tempering._tables.errors import TableError

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", ".", "?"])
POINT, COMMA = ".", ","
OTHER = {POINT: COMMA, COMMA: POINT}
# Spaces and apostrophes group digits under either decimal mark.
GROUPING = " '\u2019\u00a0\u2009\u202f"
PATTERNS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other}{GROUPING}]\d{{3}})+|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eEdD][-+]?\d+)?"
    )
    for mark, other in OTHER.items()
}
PLAIN = {m: str.maketrans(f"{m}dD", ".ee", other + GROUPING) for m, other in OTHER.items()}
# The minus sign of typesetting, and the full-width signs of East Asian keyboards.
TYPED = {0x2212: "-", **{0xFEE0 + ord(sign): sign for sign in "+-.,"}}
SHOWN_CHARACTERS = 40


class Column:
    """The cells of a column, and what they are under each decimal mark."""

    def __init__(self, name: str, cells: Sequence[Any], rows: Sequence[int]) -> None:
        self.name, self.cells, self.rows = name, cells, rows
        self.readings: dict[str, Floats | int] = {}

    def reading(self, mark: str) -> Floats | int:
        """The numbers, with NaN for an empty cell; or else the place of the first other cell."""
        if mark not in self.readings:
            self.readings[mark] = _read(self.cells, mark)
        return self.readings[mark]

    def fits(self, mark: str) -> bool:
        return not isinstance(self.reading(mark), int)

    def fault(self, place: int, cause: str) -> TableError:
        cell = self.cells[place]
        return TableError(f"row {self.rows[place]}, column {self.name!r}: {_shown(cell)} {cause}")

    def numbers(self, mark: str) -> Floats:
        reading = self.reading(mark)
        if isinstance(reading, int):
            if _number(self.cells[reading], OTHER[mark]) is None:
                raise self.fault(reading, "is not a number")
            raise self.fault(reading, f"does not fit the column's decimal mark, {mark!r}")
        if np.isinf(reading).any():
            raise self.fault(int(np.isinf(reading).argmax()), "is not finite")
        return reading

    def disputed(self) -> int | None:
        """The place of a cell that both marks fit but read differently, such as 1,234."""
        point, comma = self.reading(POINT), self.reading(COMMA)
        if isinstance(point, int) or isinstance(comma, int):
            return None
        differs = (point != comma) & ~np.isnan(point)
        return int(differs.argmax()) if differs.any() else None


def read_numbers(
    cells: Mapping[str, Sequence[Any]],
    rows: Sequence[int],
    decimal: str | None = None,
    separator: str = COMMA,
) -> dict[str, Floats]:
    """Columns as finite numbers, with NaN for empty cells."""
    columns = [Column(name, column, rows) for name, column in cells.items()]
    if decimal:
        return {column.name: column.numbers(decimal) for column in columns}
    shown = {m for m in OTHER for c in columns if c.fits(m) and not c.fits(OTHER[m])}
    return {column.name: column.numbers(_mark(column, shown, separator)) for column in columns}


def holds_numbers(cells: Sequence[Any]) -> bool:
    """Whether any cell is a number, under either decimal mark."""
    readings = (_number(cell, mark) for cell in cells for mark in OTHER)
    return any(number is not None and not math.isnan(number) for number in readings)


def _mark(column: Column, shown: set[str], separator: str) -> str:
    """The decimal mark that a column's own cells show, or else the one `shown` beside it."""
    if (place := column.disputed()) is None:
        point, comma = column.reading(POINT), column.reading(COMMA)
        further = isinstance(point, int) and (not isinstance(comma, int) or comma > point)
        return COMMA if further else POINT
    if COMMA not in column.cells[place]:
        if COMMA not in shown:
            return POINT
    elif len(shown) == 1:
        return min(shown)
    elif not shown and separator == ";":
        return COMMA
    raise column.fault(
        place, 'may hold a decimal mark or a thousands mark; set objective.decimal to "." or ","'
    )


def _read(cells: Sequence[Any], mark: str) -> Floats | int:
    try:
        return _read_plain(cells, mark)
    except (TypeError, ValueError, OverflowError, AttributeError):
        pass
    numbers = np.empty(len(cells))
    for place, cell in enumerate(cells):
        if (number := _number(cell, mark)) is None:
            return place
        numbers[place] = number
    return numbers


def _read_plain(cells: Sequence[Any], mark: str) -> Floats:
    """The usual case, many times faster than looking at each cell."""
    if isinstance(cells, np.ndarray):
        return cells
    if mark == POINT:
        return np.fromiter(map(float, cells), float, len(cells))
    if any(POINT in cell for cell in cells):
        raise ValueError
    return np.fromiter((float(cell.replace(COMMA, POINT)) for cell in cells), float, len(cells))


def _number(cell: Any, mark: str) -> float | None:
    if not isinstance(cell, str):
        try:
            return math.nan if cell is None else float(cell)
        except (TypeError, ValueError, OverflowError):
            return None
    text = cell.strip().strip("\u200b\ufeff").translate(TYPED)
    if PATTERNS[mark].fullmatch(text):
        return float(text.translate(PLAIN[mark]))
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return math.inf
    return math.nan if text.lower() in MISSING else None


def _shown(cell: Any) -> str:
    if isinstance(cell, str):
        return repr(cell[:SHOWN_CHARACTERS])
    return repr(float(cell)) if isinstance(cell, float) else f"this {type(cell).__name__}"
