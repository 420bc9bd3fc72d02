"""Excel workbooks, whose sheets are turned into text so that one reader serves every table.

openpyxl reads the values. Its streaming reader does not report merged cells, hidden rows or
formulas that were never computed, so `sheet_survey` finds those.
"""

import io
import re
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from tempering._core import limits
from tempering._spec.tables.errors import TableError
from tempering._spec.tables.numbers import UNCOMPUTED
from tempering._spec.tables.preview import SEARCHED_LINES
from tempering._spec.tables.sheet_survey import Survey
from tempering._spec.tables.table import listed, named_rows

SEPARATOR = "\t"
MAIN_PART = "xl/workbook.xml"
MOST_PARTS = 10_000
# A program that cannot compute formulas stores 0 for each, and asks for them to be computed.
ASKS_TO_COMPUTE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
# Entities could make a part far larger than it is stored, and no spreadsheet program writes any.
DOCUMENT_TYPES = ["<!DOCTYPE".encode(encoding) for encoding in ("utf-8", "utf-16-le", "utf-16-be")]


def is_archive(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


class Sheet(NamedTuple):
    text: str
    """Each row of the sheet is one line, which begins at the first column that holds anything."""
    survey: Survey

    def warnings(self, rows: Sequence[int], places: Sequence[int], header_row: int) -> list[str]:
        """Warn of hidden rows and merged cells among the rows and columns that are in use."""
        if not rows:
            return []
        found, columns = [], [place + self.survey.first_column for place in places]
        if hidden := [row for row in self.survey.hidden_rows if _holds(rows, row, row)]:
            found.append(f"Kept in the data, though hidden in the workbook: {named_rows(hidden)}")
        merged = [
            name
            for name, (left, top, right, bottom) in self.survey.merged.items()
            if _holds(columns, left, right)
            and (_holds(rows, top, bottom) or (left < right and top <= header_row <= bottom))
        ]
        if merged:
            warning = "Merged cells of the data count only for their first row and column"
            found.append(f"{warning}: {listed(merged)}")
        return found


class Workbook:
    def __init__(self, content: bytes, decimal: str) -> None:
        # Importing openpyxl takes a tenth of a second, which other jobs need not pay.
        import openpyxl

        self._decimal = decimal
        with _explained():
            unpacked = _unpacked(content)
            self._archive = zipfile.ZipFile(unpacked)
            self._zeros_are_stale = bool(ASKS_TO_COMPUTE.search(self._archive.read(MAIN_PART)))
            book = openpyxl.load_workbook(
                unpacked, read_only=True, data_only=True, keep_links=False
            )
        self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        self._surveys: dict[str, Survey] = {}

    def filled_titles(self) -> list[str]:
        """Return the names of the sheets that hold anything and are not hidden."""
        shown = [title for title, sheet in self._sheets.items() if sheet.sheet_state == "visible"]
        if titles := [title for title in shown if self._survey(title).last_row]:
            return titles
        raise TableError("it is empty")

    def beginning(self, title: str) -> str:
        """Return as much of a sheet as is searched for a header."""
        return self._text(title, min(SEARCHED_LINES, self._survey(title).last_row))

    def sheet(self, title: str) -> Sheet:
        alike = [name for name in self._sheets if name.strip().lower() == title.strip().lower()]
        if title not in self._sheets and len(alike) != 1:
            raise TableError(f"it has no sheet named {title!r:.60}, only {listed(self._sheets)}")
        title = title if title in self._sheets else alike[0]
        survey = self._survey(title)
        return Sheet(self._text(title, survey.last_row), survey)

    def _survey(self, title: str) -> Survey:
        if title not in self._surveys:
            # openpyxl has no public name for the part of the archive that holds a sheet.
            with _explained(), self._archive.open(self._sheets[title]._worksheet_path) as part:
                self._surveys[title] = Survey(part, self._zeros_are_stale)
        return self._surveys[title]

    def _text(self, title: str, last_row: int) -> str:
        survey, text = self._survey(title), io.StringIO()
        if not last_row:
            return ""
        left, right = survey.first_column, survey.last_column
        if last_row * (right - left + 1) > limits.DATA_CELLS:
            raise TableError(f"the sheet {title!r} spans more than {limits.DATA_CELLS:,} cells")
        with _explained():
            rows = self._sheets[title].iter_rows(1, last_row, left, right, values_only=True)
            for number, values in enumerate(rows, 1):
                cells = [_cell(value, self._decimal) for value in values]
                for column in survey.uncomputed.get(number, ()):
                    cells[column - left] = UNCOMPUTED
                text.write(SEPARATOR.join(cells) + "\n")
                # One long text can be shared by every cell of a small file.
                _check_size(text.tell())
        return text.getvalue()


def _cell(value: Any, decimal: str) -> str:
    """Write a value as a text file would hold it. A date stays a date, and is no number."""
    if value is None:
        return ""
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _unpacked(content: bytes) -> io.BytesIO:
    """Copy the archive without compression, so that nothing can later unpack past the limit."""
    archive, copy = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    parts = {part.filename: part for part in archive.infolist()}
    _check_size(sum(part.file_size for part in parts.values()))
    if MAIN_PART not in parts:
        cause = "it is a zip archive or a workbook of another kind than .xlsx"
        raise TableError(f"{cause}; save the table as .xlsx or CSV")
    methods = {part.compress_type for part in parts.values()}
    if len(parts) > MOST_PARTS or methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise zipfile.BadZipFile("it is not packed as workbooks are")
    with zipfile.ZipFile(copy, "w") as stored:
        for name, part in parts.items():
            # Asking for the declared size bounds the work, even if that size is false.
            with archive.open(part) as file:
                data = file.read(part.file_size + 1)
            is_picture = name.startswith("xl/media/") and name.endswith(".svg")
            if not is_picture and any(start in data for start in DOCUMENT_TYPES):
                raise zipfile.BadZipFile("it declares a document type")
            stored.writestr(name, b"" if is_picture else data)
    return copy


def _check_size(size: int) -> None:
    if size > limits.WORKBOOK_BYTES:
        limit = f"{limits.WORKBOOK_BYTES // 2**20} MiB"
        raise TableError(f"it unpacks to more than the limit of {limit}; save the table as CSV")


@contextmanager
def _explained() -> Iterator[None]:
    """Turn the many kinds of error that a damaged workbook raises into one."""
    try:
        with warnings.catch_warnings():
            # These warnings are about styles and extensions, which do not change a value.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except TableError:
        raise
    except Exception as error:
        raise TableError(f"it is a workbook that cannot be opened: {error!s:.100}") from None


def _holds(ordered: Sequence[int], low: int, high: int) -> bool:
    """Whether any of the sorted numbers lies between `low` and `high`."""
    at = bisect_left(ordered, low)
    return at < len(ordered) and ordered[at] <= high
