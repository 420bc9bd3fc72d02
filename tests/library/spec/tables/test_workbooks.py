"""Excel workbooks. In each, y is twice t."""

import io
import random
import subprocess
import sys
import time
import zipfile
from datetime import datetime

import openpyxl
import pytest

from tempering._core import limits
from tempering._objectives.checking import check_spec
from tempering._spec import SpecError

CLEAN = {"t": [1, 2], "y": [2, 4]}
ROWS = [["t", "y"], [1, 2], [2, 4]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(rows=None, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in (sheets or {"Data": rows}).items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    if change:
        change(book.worksheets[0])
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(content, name, edit):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as copy:
        archive = zipfile.ZipFile(io.BytesIO(content))
        for part in archive.namelist():
            copy.writestr(part, edit(archive.read(part)) if part == name else archive.read(part))
    return file.getvalue()


def replaced(content, old, new, name=SHEET):
    def edit(xml):
        assert old in xml
        return xml.replace(old, new)

    return edited(content, name, edit)


def test_a_sheet_is_read_as_a_text_file_is(read):
    rows = [['Run "4"\nof March'], [], [None, "id", "t (s)", "y"], [None, None, "s", "mV"]]
    rows += [[None, "A", 1, "2"], [None, "B", 2, 4.0], [None, "Total", 3, 6]]
    columns, (units, total) = read(workbook(rows))
    assert columns == CLEAN and units.endswith("row 4") and total.endswith("row 7")


def test_numbers_keep_their_digits_under_either_decimal_mark(read):
    content = workbook([["t", "y"], [1.234, 1e-7 / 4], [1234, "2,5"]])
    assert read(content, decimal=",")[0] == {"t": [1.234, 1234], "y": [2.5e-8, 2.5]}
    assert read(workbook([["t", "y"], [1.234, 2]]))[0]["t"] == [1.234]


def test_columns_start_at_the_first_that_holds_anything(read):
    assert read(workbook([[], [None, 1, 2], [None, 2, 4]]), columns=["t", "y"]) == (CLEAN, [])


def test_a_wrong_note_of_the_sheet_s_size_loses_no_rows(read):
    assert read(replaced(workbook(ROWS), b'ref="A1:B3"', b'ref="A1:B2"')) == (CLEAN, [])


def test_the_sheet_with_the_columns_is_read_and_named(read):
    columns, (warning,) = read(workbook(Notes=[["Made in March"]], Run=ROWS, Empty=[]))
    assert columns == CLEAN and "from the sheet 'Run', not from 'Notes';" in warning


def test_sheet_decides_between_sheets_that_both_fit(read):
    content = workbook(First=[["t", "y"], [1, 9]], **{"2024": ROWS})
    with pytest.raises(SpecError, match=r"sheets 'First', '2024'; set objective\.sheet"):
        read(content)
    with pytest.raises(SpecError, match="no sheet named '1', only 'First', '2024'"):
        read(content, sheet=1)
    assert read(content, sheet="2024") == read(content, sheet=2024) == (CLEAN, [])


def test_a_formula_counts_only_if_its_value_was_saved(read):
    content = workbook([["t", "y", "unused"], [1, 2, "=A2"], [2, "=2*A3", "=A3"]])
    formula = b"<f>2*A3</f>"
    assert read(replaced(content, formula, formula + b"<v>4</v>")) == (CLEAN, [])
    # Some writers store 0 for every formula, and ask the spreadsheet to compute them.
    for unsaved in (content, replaced(content, formula, formula + b"<v>0</v>")):
        with pytest.raises(SpecError, match=r"row 3, column 'y': .* formula with no saved value"):
            read(unsaved)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (datetime(2024, 3, 1), "give dates and times as numbers"),
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        (True, "'True' is not a number"),
    ],
)
def test_a_date_an_error_or_a_truth_value_is_no_number(read, cell, cause):
    with pytest.raises(SpecError, match=f"row 4, column 't': .*{cause}"):
        read(workbook([*ROWS, [cell, 6]]))


def test_merged_cells_are_named_if_they_touch_the_data(read):
    def merge(sheet):
        sheet.merge_cells("A1:B1")
        sheet.merge_cells("A4:A5")

    columns, (merged, empty) = read(workbook([["A title"], *ROWS, [None, 5]], merge))
    assert columns == CLEAN and merged.endswith(": 'A4:A5'") and empty.endswith("row 5")


def test_hidden_rows_are_kept_and_named(read):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = True

    warning = "Kept in the data, though hidden in the workbook: row 3"
    assert read(workbook(ROWS, hide)) == (CLEAN, [warning])


def test_a_warm_start_reads_a_workbook_and_says_what_it_left_out():
    fields = {
        "parameters": {"x": {"low": 0, "high": 9}},
        "objective": {"external": True},
        "warm_start": {"results": "r.xlsx"},
    }
    rows = [["run", "x", "value"], ["a", 1, 2], ["b", 3, 4], ["Mean", 2, 3]]
    spec = check_spec(fields, {"r.xlsx": workbook(rows)})
    assert [result.value for result in spec.warm_start.results] == [2, 4]
    assert spec.warnings[0].startswith("r.xlsx: ") and spec.warnings[0].endswith("row 4")


def test_a_workbook_past_a_limit_is_refused_quickly(read):
    padded = edited(workbook(ROWS), SHEET, lambda xml: xml + b" " * limits.WORKBOOK_BYTES)
    far_corner = workbook(ROWS, lambda sheet: sheet.cell(2**20, 2**14, 1))
    entities = replaced(workbook(ROWS), b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet')
    started = time.process_time()
    for content, cause in [
        (padded, "unpacks to more than the limit of 64 MiB"),
        (far_corner, "spans more than 20,000,000 cells"),
        (entities, "declares a document type"),
    ]:
        with pytest.raises(SpecError, match=cause):
            read(content)
    assert time.process_time() - started < 1


def test_another_kind_of_archive_is_refused_by_name(read):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(SpecError, match=r"save the table as \.xlsx or CSV"):
        read(file.getvalue())


def test_a_damaged_workbook_is_read_or_refused(read):
    content, seen = workbook(ROWS), set()
    parts = [SHEET, SHEET, "xl/workbook.xml", "xl/styles.xml", "[Content_Types].xml", None]
    for seed in range(60):
        chance = random.Random(seed)

        def damage(data, chance=chance):
            at = chance.randrange(len(data))
            return data[:at] + chance.choice([b"", b"9", b"Z", b"-1"]) + data[at + 1 :]

        part = chance.choice(parts)
        try:
            read(edited(content, part, damage) if part else damage(content))
            seen.add("read")
        except SpecError:
            seen.add("refused")
    assert seen == {"read", "refused"}


def test_reading_text_does_not_import_the_workbook_library():
    code = "import sys, tempering._spec.tables as t; t.read_table(b't\\n1'); print([*sys.modules])"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "'tempering._spec.tables.workbook'" in imported and "openpyxl" not in imported
