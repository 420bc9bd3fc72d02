"""Data files as people and spreadsheets save them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tempering._objectives.checking import check_spec
from tempering._spec import SpecError

CLEAN = "time,größe\n0.5,1250.25\n2,-0.125\n30,7\n"
COLUMNS = {"größe": [1250.25, -0.125, 7], "time": [0.5, 2, 30]}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def loaded(content, model="größe ~ a*time", **objective):
    fields = {
        "parameters": {"a": {"low": 0, "high": 1}},
        "objective": {"model": model, "data": "d.csv", **objective},
    }
    return check_spec(
        fields, {"d.csv": content if isinstance(content, bytes) else content.encode()}
    )


def columns(*args, **objective):
    return {name: list(c) for name, c in loaded(*args, **objective).objective.table.items()}


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "two encodings": CLEAN.encode() + b"# caf\xe9\n",
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "decimal commas": SEMICOLONS,
    "grouped digits": SEMICOLONS.replace("1250", "1.250"),
    "quoted": CLEAN.replace("1250.25", '"1,250.25"').replace("time", '"time"'),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "other case and spacing": CLEAN.replace("time,größe", " Time , GRÖSSE "),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "title": "Run 4, 12 March\n\n" + CLEAN,
    "header as a comment": "# " + CLEAN.replace(",", " "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "text column": 'note,time,größe\n"a, b",0.5,1250.25\n"two\nlines",2,-0.125\n,30,7\n',
    "typeset signs": CLEAN.replace("-", "\u2212").replace("0.5", "\uff10\uff0e\uff15"),
    "Fortran exponents": CLEAN.replace("30", "3.0D+01"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_gives_the_clean_file_s_columns(form):
    assert columns(SAVED[form]) == COLUMNS
    assert loaded(SAVED[form]).warnings == []


def test_rows_with_empty_cells_are_left_out_and_counted():
    content = CLEAN + "4,\nNA,3\n"
    assert columns(content) == COLUMNS
    assert loaded(content).warnings == [
        "2 of 5 rows of the data were left out for empty cells: rows 5, 6"
    ]


@pytest.mark.parametrize(("decimal", "number"), [(".", 1234), (",", 1.234)])
def test_an_ambiguous_mark_must_be_declared(decimal, number):
    content = "time\tgröße\n1\t1,234\n"
    with pytest.raises(SpecError, match=r"row 2, column 'größe': '1,234' .*objective\.decimal"):
        loaded(content)
    assert columns(content, decimal=decimal)["größe"] == [number]


def test_a_declared_comma_makes_a_point_a_thousands_mark():
    assert columns("time;größe\n1;1.234\n", decimal=",")["größe"] == [1234]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "4,about 5\n", "row 5, column 'größe': 'about 5' is not a number"),
        (CLEAN + "#DIV/0!,5\n", "row 5, column 'time': '#DIV/0!' is not a number"),
        ("Title\n" + CLEAN + "4,1e999\n", "row 6, column 'größe': .* is not finite"),
        (CLEAN + '4,"5\n6"\n', "row 5, column 'größe': .* is not a number"),
        (CLEAN + "4,5,6\n", "row 5 has 3 cells but the header has 2"),
        (CLEAN + '4,"5\n', "row 5: a quote is not closed"),
        (CLEAN.replace("time", "tme"), "unknown name 'time'.*did you mean 'tme'"),
        ("time,größe,time\n1,2,3\n", "two columns are named 'time'"),
        ("TIME,größe,Time\n1,2,3\n", "'time' could be any of the columns 'TIME', 'Time'"),
        ("1,2\n3,4\n", "it has no header"),
        ("time,größe\n", "a header and no rows"),
        ("", "it is empty"),
        (b"PK\x03\x04", "a workbook"),
    ],
)
def test_a_wrong_file_is_refused_with_its_row_and_column(content, cause):
    with pytest.raises(SpecError, match=cause):
        loaded(content)


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=6),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], ["Results of run 7"], ["# made by hand", ""]]),
)
def test_any_numbers_come_back_bit_for_bit(rows, marks, line_end, encoding, title):
    lines = [marks[0].join(f"{n:.17e}".replace(".", marks[1]) for n in row) for row in rows]
    content = line_end.join([*title, f"time{marks[0]}größe", *lines]).encode(encoding)
    found = columns(content)
    assert list(zip(found["time"], found["größe"], strict=True)) == rows
