"""What the values of a workbook's sheet do not show, found in one pass over its XML."""

from typing import IO
from xml.parsers import expat

LAST_ROW, LAST_COLUMN = 2**20, 2**14
"""A sheet can have no more rows and columns than these."""


class Survey:
    def __init__(self, part: IO[bytes], zeros_are_stale: bool) -> None:
        from openpyxl.utils.cell import column_index_from_string, range_boundaries

        self.first_column, self.last_column, self.last_row = LAST_COLUMN, 0, 0
        """These bound the cells that hold anything. The sheet's own note of them is often wrong."""
        self.hidden_rows: list[int] = []
        self.merged: dict[str, tuple[int, int, int, int]] = {}
        """The left, top, right and bottom of each range of merged cells, by its name."""
        self.uncomputed: dict[int, list[int]] = {}
        """For each row, the columns with a formula whose value was not saved."""
        self._column_of, self._bounds_of = column_index_from_string, range_boundaries
        self._stale_values = ("", "0") if zeros_are_stale else ("",)
        self._row = self._column = 0
        self._has_formula = self._in_value = self._is_text = False
        self._value = ""
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.ParseFile(part)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(" ")[2]
        if tag == "c":
            self._start_cell(attributes)
        elif tag in ("v", "t"):
            self._in_value = True
        elif tag == "f":
            self._has_formula = True
        elif tag == "row" and "spreadsheetml" in name:
            self._start_row(attributes)
        elif tag == "mergeCell":
            left, top, right, bottom = self._bounds_of(attributes["ref"])
            bounds = left or 1, top or 1, right or LAST_COLUMN, bottom or LAST_ROW
            self.merged[attributes["ref"]] = bounds

    def _start_row(self, attributes: dict[str, str]) -> None:
        row = int(float(attributes.get("r", self._row + 1)))
        # openpyxl would drop a row that is out of order without a word.
        if not self._row < row <= LAST_ROW:
            raise ValueError(f"row {row} is out of place")
        self._row, self._column = row, 0
        if attributes.get("hidden") in ("1", "true"):
            self.hidden_rows.append(row)

    def _start_cell(self, attributes: dict[str, str]) -> None:
        letters = attributes.get("r", "").rstrip("0123456789")
        column = self._column_of(letters) if letters else self._column + 1
        if not self._column < column <= LAST_COLUMN:
            raise ValueError(f"a cell of row {self._row} is out of place")
        self._column, self._value, self._has_formula = column, "", False
        self._is_text = attributes.get("t") == "str"

    def _characters(self, text: str) -> None:
        if self._in_value and len(self._value) < 2:
            self._value += text

    def _end(self, name: str) -> None:
        self._in_value = False
        if name.endswith(" c") and (self._value or self._has_formula):
            self.first_column = min(self.first_column, self._column)
            self.last_column, self.last_row = max(self.last_column, self._column), self._row
            # A formula may well have computed an empty text.
            if self._has_formula and not self._is_text and self._value in self._stale_values:
                self.uncomputed.setdefault(self._row, []).append(self._column)
