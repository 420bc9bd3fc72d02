"""From cells to numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tempering._core.native import Floats
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.table import quoted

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
UNCOMPUTED = "#UNCOMPUTED!"
"""This stands in a workbook's cell whose formula has no saved value."""
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|DIV/0!|NAME\?|[A-Z]{3,10}!)$")
DATE_OR_TIME = re.compile(r"\s*(?:\d{1,4}([-/.])\d\d?\1\d{1,4}\b|\d\d?:\d\d)")


class Column:
    """The cells of a column, and what they are under each decimal mark."""

    def __init__(self, name: str, cells: Sequence[Any], rows: Sequence[int]) -> None:
        self.name, self.cells, self.rows = name, cells, rows
        self.readings: dict[str, Floats | int] = {}

    def reading(self, mark: str) -> Floats | int:
        """Return the numbers, with NaN for empty cells, or the place of the first other cell."""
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
                raise self.fault(reading, _why_no_number(self.cells[reading]))
            raise self.fault(reading, f"does not fit the column's decimal mark, {mark!r}")
        if np.isinf(reading).any():
            raise self.fault(int(np.isinf(reading).argmax()), "is not finite")
        return reading

    def disputed(self) -> int | None:
        """Return the place of a cell that both marks fit but read differently, such as 1,234."""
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
) -> tuple[dict[str, Floats], list[str]]:
    """Return the columns as finite numbers with NaN for empty cells, and warnings of guesses."""
    columns = [Column(name, column, rows) for name, column in cells.items()]
    if decimal:
        return {column.name: column.numbers(decimal) for column in columns}, []
    shown = {m for m in OTHER for c in columns if c.fits(m) and not c.fits(OTHER[m])}
    numbers = {column.name: column.numbers(_mark(column, shown, separator)) for column in columns}
    # Semicolons come from countries that write either mark, so there the choice is a guess.
    guessed = [] if shown or separator != ";" else [c for c in columns if c.disputed() is not None]
    return numbers, [_guess_warning(column, numbers[column.name]) for column in guessed[:1]]


def _guess_warning(column: Column, numbers: Floats) -> str:
    place = column.disputed() or 0
    return (
        f"In row {column.rows[place]} of the data, {_shown(column.cells[place])} was read as "
        f"{numbers[place]:g}; if the mark separates thousands, set objective.decimal"
    )


def number_or_nan(cell: Any) -> float:
    """Read one cell by itself, with a decimal point if it can have one."""
    number = _number(cell, POINT)
    number = _number(cell, COMMA) if number is None else number
    return math.nan if number is None else number


def is_number(cell: Any) -> bool:
    return not math.isnan(number_or_nan(cell))


def is_text(cell: Any) -> bool:
    """Whether a cell is neither a number nor empty."""
    return isinstance(cell, str) and _number(cell, POINT) is None and _number(cell, COMMA) is None


def holds_numbers(cells: Sequence[Any]) -> bool:
    """Whether any cell is a number, under either decimal mark."""
    return any(map(is_number, cells))


def _why_no_number(cell: Any) -> str:
    if cell == UNCOMPUTED:
        return "is a formula with no saved value; open the workbook in a spreadsheet and save it"
    if isinstance(cell, str) and DATE_OR_TIME.match(cell):
        return "is not a number; give dates and times as numbers, such as days since the start"
    return "is not a number"


def _mark(column: Column, shown: set[str], separator: str) -> str:
    """Return the decimal mark that a column's cells show, or else the one `shown` beside it."""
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
    """Read the usual kind of column, many times faster than by looking at each cell."""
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
        return "the cell" if cell == UNCOMPUTED else quoted(cell)
    return repr(float(cell)) if isinstance(cell, float) else f"this {type(cell).__name__}"
