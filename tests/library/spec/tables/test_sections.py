"""Files with `c` comments among their rows, and files with several tables."""

import pytest

from tempering._spec import SpecError

QUBO = """c A small problem, with 3 nodes
c
p qubo 0 3 3 2
c ------------------
0 0 3.4
1 1 4.5
c 3 nodes
2 2 2.1
c
c and now the 2 couplers, which follow here
0 1 2.2
C the end
1 2 -2
c done
"""


@pytest.mark.parametrize("separator", [" ", "\t", "   "])
@pytest.mark.parametrize("model", ["w ~ a*i*j", "w ~ a"])
def test_a_qubo_file_is_read_without_its_comments(read, separator, model):
    lines = [
        line.replace(" ", separator) if line[0].isdigit() else line for line in QUBO.splitlines()
    ]
    columns, warnings = read("\n".join(lines), model, columns=["i", "j", "w"])
    assert columns["w"] == [3.4, 4.5, 2.1, 2.2, -2]
    assert all(warning.endswith("row 3") for warning in warnings)


def test_comments_are_found_far_down_and_between_commas(read):
    rows = [f"{n},{2 * n}" for n in range(400)]
    text = "\n".join(["t,y", *rows[:300], "c new lamp, see page 4, please", *rows[300:]])
    assert read(text) == ({"t": list(range(400)), "y": list(range(0, 800, 2))}, [])


def test_a_row_that_is_commented_out_by_c_is_reported(read):
    columns, (warning,) = read("t y\n1 2\nc 9 99\n2 4")
    assert columns == {"t": [1, 2], "y": [2, 4]} and warning.endswith("commented out: row 3")


@pytest.mark.parametrize("labels", ["abc", "cca", "12c"])
def test_a_row_whose_label_is_c_stays(read, labels):
    rows = [f"{label} {n} {2 * n} fine" for n, label in enumerate(labels)]
    assert read("\n".join(["id t y note", *rows])) == ({"t": [0, 1, 2], "y": [0, 2, 4]}, [])


@pytest.mark.parametrize("separator", [",", ";", " ", "\t"])
@pytest.mark.parametrize(
    "second",
    [
        "\nu v w x z\n1 2 3 4 5\n2 3 4 5 6",
        "u v w x z\n" + "1 2 3 4 5\n" * 80,
        "\nu v\n1 2\n2 3",
        "u v w\n1 2 3\n2 3 4",
        "\nSecond\nu v w x\n1 2 3 4\n2 3 4 5",
        "\n1 2 3 4 5\n2 3 4 5 6",
    ],
)
def test_a_second_table_is_named_as_the_cause(read, separator, second):
    first = "t y z\n" + "".join(f"{n} {2 * n} 0\n" for n in range(9))
    with pytest.raises(SpecError, match=r"row 1[123]\b.*another table.*a file holds one table"):
        read((first + second).replace(" ", separator))


def test_a_second_table_under_a_commented_header_is_reported(read):
    _, (warning,) = read("# t y\n1 2\n2 4\n\n# t z\n1 7\n2 9")
    assert warning.endswith("a comment seems to head another: row 5")


def test_an_unknown_kind_of_comment_is_named_as_the_cause(read):
    with pytest.raises(SpecError, match=r"row 4 has 5 cells .* begin it with #"):
        read("t y\n1 2\n2 4\nREM lamp 2 was changed\n3 6\n4 8")
