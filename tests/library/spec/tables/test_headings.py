"""Which heading a name finds, and headings that run over several lines."""

import pytest

from tempering._spec import SpecError


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("-Im(Z)/Ohm", "Im(Z)"),
        ("\N{MINUS SIGN}Im(Z)", "Im(Z)"),
        ("- phase (deg)", "phase"),
        ("-log10(p)", "log10(p)"),
        ("Cl-", "Cl"),
        ("A-B", "AB"),
        ("T-T0", "T_T0"),
        ("1-cos", "1cos"),
        ("on - off", "on_off"),
        ("phase", "-phase"),
        ("x2", "x²"),
        ("x", "x²"),
    ],
)
def test_a_loose_match_drops_no_sign_or_operator(read, heading, name):
    with pytest.raises(SpecError, match="unknown name") as refusal:
        read(f"t\t{heading}\n1\t2\n2\t4", f"`{name}` ~ a*t")
    assert repr(heading) in str(refusal.value)


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("-Im(Z)/Ohm", "-Im(Z)"),
        ("\N{MINUS SIGN}Im(Z) [Ohm]", "-im(z)"),
        ("Run-Time (s)", "run_time"),
        ("x-axis", "x_axis"),
        ("IL-6", "IL6"),
        ("R²", "R2"),
        ("-IM(Z)/OHM", "-Im(Z)"),
        ("Signal\uff08mV\uff09", "signal"),
        ("Area m²", "area_m²"),
        ("A - B", "A-B"),
    ],
)
def test_a_name_with_the_same_signs_finds_its_heading(read, heading, name):
    assert read(f"t\t{heading}\n1\t2\n2\t4", f"`{name}` ~ a*t") == ({name: [2, 4], "t": [1, 2]}, [])


def test_headings_that_differ_in_sign_are_two_columns(read):
    columns, _ = read("t,-Z (V),Z (V)\n1,-2,2", "`-z` ~ a*t*z")
    assert (columns["-z"], columns["z"]) == ([-2], [2])


@pytest.mark.parametrize("header", ["T,t (s),y", "T (K),t (s),y", "T,t,y"])
def test_an_exact_name_wins_with_or_without_a_unit(read, header):
    assert read(f"{header}\n300,1,2\n310,2,4")[0] == {"t": [1, 2], "y": [2, 4]}


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(("above", "row"), [("", 4), ("Run 7\n\n", 6), ('"A long\ntitle"\n', 5)])
def test_a_quoted_heading_may_hold_line_breaks(read, separator, above, row):
    rows = [['"t\n(s)"', '"the ""first""\r\nof 2\nnotes"', '"y\n(mV)"'], "1a2", "2b4"]
    text = above + "\n".join(map(separator.join, rows))
    assert read(text) == ({"t": [1, 2], "y": [2, 4]}, [])
    with pytest.raises(SpecError, match=f"row {row}, column"):
        read(f"{text}\n{separator.join('3cx')}\n{separator.join('4d8')}")


def test_columns_that_pick_from_one_array_share_their_numbers(read):
    games = "home,away,site,y\nAjax,PSV,out,1\nPSV,AZ,in,2\nAZ,Ajax,out,3"
    model = "y ~ a*(skill[home] - skill[away]) + bonus[site]"
    columns, warnings = read(games, model, constants={"skill": [1, 2, 3], "bonus": [0, 1]})
    assert (columns["home"], columns["away"], columns["site"]) == ([0, 1, 2], [1, 2, 0], [0, 1, 0])
    assert "The groups in 'home' and 'away' are numbered from 0: 'Ajax', 'PSV', 'AZ'" in warnings


def test_a_missing_column_of_uncertainties_is_refused_though_it_has_a_built_in_s_name(read):
    with pytest.raises(SpecError, match=r"objective\.sigma: unknown name 'e'"):
        read("t,y\n1,2\n2,4", "y ~ a*e**t", sigma="e")
