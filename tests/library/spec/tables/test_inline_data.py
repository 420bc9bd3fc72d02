"""Data that come from Python: lists, arrays and data frames."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from tempering import Spec
from tempering._objectives.checking import check_spec
from tempering._spec import SpecError

CLEAN = {"t": [1, 2], "y": [2, 4]}
ROWS = [[1, 2], [2, 4]]
MASKED = np.ma.array([2, 99, 4], mask=[False, True, False])


@pytest.mark.parametrize(
    "y",
    [
        MASKED,
        MASKED.astype(float),
        MASKED.astype(object),
        MASKED.astype(str),
        [2, np.ma.masked, 4],
        list(MASKED),
        np.array([2, np.ma.masked, 4], dtype=object),
        [Decimal(2), np.ma.array(99, mask=True), np.array(4)],
    ],
)
def test_a_masked_cell_leaves_its_row_out(read, y):
    warning = "1 of 3 rows of the data was left out for empty cells: row 2"
    assert read({"t": [1, 5, 2], "y": y}) == (CLEAN, [warning])


def test_a_mask_holds_in_an_array_of_rows_and_in_a_structured_array(read):
    rows = np.ma.masked_equal([[1, 2], [5, 99], [2, 4]], 99)
    records = np.ma.array([(1, 2), (5, 99), (2, 4)], dtype=[("t", float), ("y", float)])
    records["y"][1] = np.ma.masked
    for columns, (warning,) in (read(rows, columns=["t", "y"]), read(records)):
        assert columns == CLEAN and warning.endswith("row 2")


@pytest.mark.parametrize(
    "y",
    [
        np.array([2 + 1j, 4]),
        np.ma.array([2 + 1j, 4]),
        [2 + 1j, 4],
        [np.complex128(2 + 1j), 4],
        [np.complex64(2 + 1j), None],
        [np.array(2 + 1j), 4],
        np.array([np.complex128(2 + 1j), 4], dtype=object),
        np.ma.array(np.array([2, 4], dtype="datetime64[ns]")),
        list(np.array([2, 4], dtype="timedelta64[ns]")),
        [date(2024, 3, 1), 4],
    ],
)
def test_a_complex_number_or_a_date_is_no_number(read, y):
    with pytest.raises(SpecError, match=r"row 1, column 'y': .* is not a number"):
        read({"t": [1, 2], "y": y})
    assert read(CLEAN | {"unused": y}) == (CLEAN, [])


@pytest.mark.parametrize("constant", [MASKED, np.ma.masked, np.array([2 + 1j, 4, 6])])
def test_a_masked_or_complex_constant_is_refused(read, constant):
    with pytest.raises(SpecError, match=r"objective\.constants\.c"):
        read(CLEAN, "y ~ a*t*sum(c)", constants={"c": constant})


def test_a_decimal_mark_applies_only_to_text(read):
    data = {"t": np.array([1.234, "2,5"], dtype=object), "y": [2, 4]}
    assert read(data, decimal=",")[0]["t"] == [1.234, 2.5]


@pytest.mark.parametrize(
    "rows", [ROWS, np.array(ROWS), list(np.array(ROWS)), {0: [1, 2], 1: [2, 4]}]
)
def test_columns_names_the_columns_of_an_array(read, rows):
    assert read(rows, columns=["t", "y"]) == (CLEAN, [])


def test_a_spec_object_with_an_array_survives_json():
    objective = {"model": "y ~ a*t", "data": np.array(ROWS), "columns": ["t", "y"]}
    spec = Spec(parameters={"a": {"low": 0, "high": 9}}, objective=objective)
    assert check_spec(Spec.model_validate_json(spec.model_dump_json())) == check_spec(spec)


@pytest.mark.parametrize(
    ("data", "objective", "cause"),
    [
        (np.ones((3, 2)), {}, "name its columns with objective.columns"),
        (np.ones((2, 3)), {"columns": ["t", "y"]}, r"shape \(2, 3\) .* names 2; transpose it"),
        ([[1, 2], [3]], {"columns": ["t", "y"]}, "row 2 has 1 cells but objective.columns names 2"),
        ([1, 2], {"columns": ["t", "y"]}, "row 1 should be a list"),
        (CLEAN, {"columns": ["y", "t"]}, "has column names of its own"),
        (CLEAN, {"sheet": "one"}, "objective.sheet: goes with a workbook"),
    ],
)
def test_columns_must_fit_the_array(read, data, objective, cause):
    with pytest.raises(SpecError, match=cause):
        read(data, **objective)


def test_a_closing_total_is_left_out(read):
    columns, (warning,) = read({"id": ["A", "B", "Total"], "t": [1, 2, 3], "y": [2, 4, 6]})
    assert columns == CLEAN and warning.endswith("row 3")


def test_data_frames_keep_their_gaps_and_their_complex_numbers(read):
    pandas = pytest.importorskip("pandas")
    for kind in ("Int64", "Float64", "object"):
        frame = pandas.DataFrame({"t": [1, 5, 2], "y": pandas.array([2, pandas.NA, 4], kind)})
        columns, (warning,) = read(frame)
        assert columns == CLEAN and warning.endswith("row 2")
    assert read(pandas.DataFrame(ROWS), columns=["t", "y"]) == (CLEAN, [])
    with pytest.raises(SpecError, match="is not a number"):
        read(pandas.DataFrame({"t": [1, 2], "y": [2 + 1j, 4]}))
