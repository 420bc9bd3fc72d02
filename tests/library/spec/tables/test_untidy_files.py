"""Files with comments, units, totals and odd headers. In each, y is twice t."""

import re

import pytest

from tempering._spec import SpecError

CLEAN = {"t": [1, 2], "y": [2, 4]}
NIST = """NIST/ITL StRD
Dataset Name:  Line            (Line.dat)

File Format:   ASCII
               Starting Values   (lines 12 to 12)
Data:          1 Response Variable  (y = volume)
               1 Predictor Variable (t = time)
               2 Observations
Model:         y = b1 * t  +  e

        Start 1     Start 2           Parameter     Standard Deviation
  b1 =   500         250           2.0000000000E+00  2.7070075241E+00
Residual Sum of Squares:                    1.2455138894E-01
Degrees of Freedom:                                1

Data:   y               t
      2.0E0       1.0E0
      4.0E0       2.0E0
"""

WITHOUT_A_WARNING = {
    "a caption under the header": "t y err\n# y vs t\n1 2 0.1\n2 4 0.1",
    "a caption under a commented header": "# t y err\n# y vs t\n1 2 0.1\n2 4 0.1",
    "a sign and a tab before the header": "#\tt\ty\terr\n1\t2\t0.1\n2\t4\t0.1",
    "a column of row numbers headed #": "#,t,y\n7,1,2\n8,2,4",
    "labels that all begin with #": "id,t,y\n#1,1,2\n#2,2,4",
    **{f"a header after {sign}": f"{sign} t y\n1 2\n2 4" for sign in ("%", "##", "//", "!", ";")},
    "a header joined to its sign": "%t,y\n1,2\n2,4",
    "a labelled header": "# Columns: t, y\n1 2\n2 4",
    "a header with another separator": "# t y\n1,2\n2,4",
    "a remark after the header": "t y # in seconds and volts\n1 2\n2 4",
    **{f"a remark after {sign}": f"t y\n1 2 {sign} a remark\n2 4" for sign in ("#", "%", "//")},
    "remarks on every row": "t y\n1 2 # one\n2 4 #two",
    "a remark between commas": "t,y\n1,2 # good, we think\n2,4",
    "comments of other programs": "t y\n% first\n1 2\n// the second one\n2 4\n! end",
    "a comment as wide as a row": "id t y\nA 1 2\n#see the log\nB 2 4",
    "units in aligned headings": "t (s)   y (mV)\n1       2\n2       4",
    "units after single spaces": "t [s] y [mV]\n1 2\n2 4",
    "units after slashes": "t/s,y / mV\n1,2\n2,4",
    "a heading without a unit before one with": "t (ms),t,y\n1000,1,2\n2000,2,4",
    "aligned headings of two words": "run name   t   y\nA   1   2\nB   2   4",
    "a page of text, as NIST publishes": NIST,
    "a category that is also a statistic": "pooling,t,y\nmax,1,2\nmean,2,4",
}


@pytest.mark.parametrize("form", WITHOUT_A_WARNING)
def test_a_file_that_leaves_no_doubt_is_read_without_a_warning(read, form):
    assert read(WITHOUT_A_WARNING[form]) == (CLEAN, [])


WITH_A_WARNING = {
    "a commented row": ("id,t,y\nA,1,2\n#B,2,99\nC,2,4", "commented out: row 3$"),
    "a commented row of numbers": ("t,y\n1,2\n#2,99\n2,4", "commented out: row 3$"),
    "a commented first row": ("id t y\n%A 2 99\nB 1 2\nC 2 4", "commented out: row 2$"),
    "a row after a sign and a space": ("t y\n1 2\n# 2 99\n2 4", "commented out: row 3$"),
    "a total": ("id,t,y\nA,1,2\nB,2,4\nTotal,3,6", "as a total.*: row 4$"),
    "a total that is wrong": ("id,t,y\nA,1,2\nB,2,4\nTOTAL:,6,12", "as a total.*: row 4$"),
    "a total in a used column": ("t,y\n1,2\n2,4\nSumme,6", "as a total.*: row 4$"),
    "a subtotal": ("id,t,y\nA,1,2\nB,2,4\nA and B Total,3,6", "as a total.*: row 4$"),
    "statistics": ("n,t,y\n1,1,2\n2,2,4\n\nMean,1.5,3\nSD,0.7,1.4", "summary: rows 5, 6$"),
    "a total above the rows": ("t,y\nTotal,6\n1,2\n2,4", "as a total.*: row 2$"),
    "units": ("t,y\ns,mV\n1,2\n2,4", "as units.*: row 2$"),
    "units and a rule": ("t y\n(s) (m / s)\n--- ---\n1 2\n2 4", "as units.*: rows 2, 3$"),
    "a caption without a sign": ("t y err\ny vs t\n1 2 0.1\n2 4 0.1", "as units.*: row 2$"),
    "text at the end": ("t,y\n1,2\n2,4\nEnd of data", "as text.*: row 4$"),
    "a dated note at the end": ("t y\n1 2\n2 4\n\nSaved on 3 March\n(2 rows)", "rows 5, 6$"),
    "a repeated header": ("t,y\n1,2\nt,y\n2,4", "repeating the header: row 3$"),
    "a row above the header": ("5,99\nt,y\n1,2\n2,4", "above the header in row 2: row 1$"),
    "R's quoted row names": ('"t" "y"\n"4" 1 2\n"7" 2 4', "row 1 is one name short"),
    "R's bare row numbers": ("t y\n1 1 2\n2 2 4", "row 1 is one name short"),
    "R's row names": ("t\ty\nA\t1\t2\nB\t2\t4", "row 1 is one name short"),
    "a sign and a comma before the header": ("#,t,y,err\n1,2,0.1\n2,4,0.1", "row 1.*comment sign"),
    "a sign and empty last cells": ("#\tt\ty\n1\t2\t\n2\t4\t", "row 1.*comment sign"),
    "# over an empty last column": ("#,t,y,note\n7,1,2,\n8,2,4,", "row 1.*the first column"),
    "two possible headers": ("t y\n# y t\n1 2\n2 4", "^Row 1 .* row 2 names the columns in"),
    "a short row": ("t,y,note\n1,2,ok\n2,4", "missing .*: row 3$"),
    "ditto marks": ('t,y,note\n1,2,ok\n2,4,"\n3,6,"\n', "part of a quoted cell: row 3$"),
}


@pytest.mark.parametrize("form", WITH_A_WARNING)
def test_a_row_that_is_left_out_or_a_guess_is_named_in_a_warning(read, form):
    content, expected = WITH_A_WARNING[form]
    columns, (warning,) = read(content)
    assert columns == CLEAN
    assert re.search(expected, warning)


@pytest.mark.parametrize(
    ("content", "t", "expected"),
    [
        ("name,t,y\nAnn,1,2\nBob,2,4\nMax,5,10", [1, 2, 5], "Kept .* labelled .*: row 4$"),
        ("test,t,y\nurea,1,2\ntotal protein,7,14\nzinc,2,4", [1, 7, 2], "Kept .*: row 3$"),
        ("id,t,y\nA,1,2\nB,2,4\nC,4,8\n,7,14", [1, 2, 4, 7], "may be a total: row 5$"),
        ("id,t,y\nA,1,2\nA,2,4\nA Total,3,6\nB,5,10", [1, 2, 5], "Left out .*: row 4$"),
        ("t;y\n1,250;2\n2,500;5", [1.25, 2.5], "row 2 .*'1,250' was read as 1.25"),
        ("t;y\n1.250;2\n2.500;5", [1.25, 2.5], "row 2 .*'1.250' was read as 1.25"),
    ],
)
def test_a_doubt_about_a_row_or_a_number_is_named_in_a_warning(read, content, t, expected):
    columns, (warning,) = read(content)
    assert columns["t"] == t
    assert re.search(expected, warning)


def test_a_heading_is_found_without_its_unit(read):
    for content in ("Time (s),Signal (mV)\n1,2\n2,4", "Time (s)   Signal (mV)\n1   2\n2   4"):
        assert read(content, "Signal ~ a*Time") == ({"Time": [1, 2], "Signal": [2, 4]}, [])
        assert read(content, "Signal ~ a*`Time (s)`")[0]["Time (s)"] == [1, 2]


def test_a_built_in_number_is_not_taken_for_a_heading_with_a_unit(read):
    columns, (warning,) = read("t,y,E (eV)\n1,2,5\n2,4,6", "y ~ a*t*log(e)")
    assert columns == CLEAN
    assert warning == "'e' is the built-in number, not the data's column 'E (eV)'"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("t (s),t (ms),y\n1,1000,2", r"'t' could be any of the columns 't \(s\)', 't \(ms\)'"),
        ("t,y\n1,2\nsecond run\n2,4", "row 3, column 'y'|row 3, column 't'"),
        ("t,y\n1,2\ny,t\n4,2", "row 3, column '[ty]'"),
        ("# t y\n1 2\n# y t\n4 2", "row 3 is a second header"),
        ("t,y\n1,2,5\n2,4,5", "row 2 has 3 cells but the header has 2"),
        ("t y\n0.5 1 0.1\n2 4 0.1", "row 2 has 3 cells but the header has 2"),
        ("# t y\n1 2 0.1\n2 4 0.1", "row 2 has 3 cells but the header has 2"),
        ("# y vs t\n1 2 0.1\n2 4 0.1", "no header.*objective.columns"),
        ("time signal err\n# y vs t\n1 2 0.1\n2 4 0.1", "unknown name 'y'"),
        ("t y\n1 2\n2 1.#INF", "row 3, column 'y': '1.#INF' is not a number"),
        ("t,y\n1,2\n2,4%", "row 3, column 'y': '4%' is not a number"),
        ("t,y\n1,2\n#REF!,#REF!", "row 3, column 'y': '#REF!' is not a number"),
        ("t,y\n2024-03-01,2\n2024-03-02,4", "row 2, column 't': .* give dates and times as"),
        ("t,y\n" + "low,high\n" * 9, "is not a number"),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(SpecError, match=cause):
        read(content)


def test_a_warning_stays_short_however_many_rows_it_concerns(read):
    columns, (warning,) = read("t,y\n" + "1,2\n# 2,99\n" * 2_000)
    assert len(columns["t"]) == 2_000
    assert "rows 3, 5, 7" in warning and warning.endswith("(2,000 in all)") and len(warning) < 200


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 4",
        "1,2\n2,4\n",
        "1,0;2,0\n2,0;4,0",
        "1,0 2\n2,0 4",
        "1, 2,\n2, 4,",
        "Results of the run\n# y vs t\n\n1\t2\n2\t4",
        "t,y\n1,2\n2,4",
    ],
)
def test_columns_names_the_columns_of_a_file_with_no_header(read, content):
    assert read(content, columns=["t", "y"]) == (CLEAN, [])


@pytest.mark.parametrize("first", ["time signal", "y t", "Run 7"])
def test_a_line_that_columns_replaces_is_named_in_a_warning(read, first):
    columns, (warning,) = read(f"{first}\n1 2\n2 4", columns=["t", "y"])
    assert columns == CLEAN
    assert warning.endswith("objective.columns names the columns: row 1")


def test_an_empty_name_skips_a_column(read):
    assert read("A,1,9,2\nB,2,9,4", columns=["", "t", "", "y"]) == (CLEAN, [])


@pytest.mark.parametrize(
    ("content", "objective", "cause"),
    [
        (
            "1,2,3\n2,4,6",
            {"columns": ["t", "y"]},
            "row 1 has 3 cells but objective.columns names 2",
        ),
        ("1,5;2,5\n2,5;4,5", {"columns": ["t", "x", "y"]}, "row 1 has 2 cells"),
        ("1,2\n2,4", {"columns": ["t", "t"]}, "objective.columns: two columns are named 't'"),
        ("1,2\n2,4", {}, "no header.*objective.columns"),
        ("A,1,2\nB,2,4", {}, "no header.*objective.columns"),
        ("t,y\n1,2", {"sheet": "one"}, "not a workbook"),
    ],
)
def test_columns_and_sheet_must_fit_the_file(read, content, objective, cause):
    with pytest.raises(SpecError, match=cause):
        read(content, **objective)
