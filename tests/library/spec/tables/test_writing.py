"""Exports keep a user's text in one cell, wherever a spreadsheet splits."""

import csv
import io

import numpy as np
import pytest

import tempering
from tempering._algorithms.sampling.draws import draws_csv
from tempering._algorithms.trials.export import trials_csv
from tempering._objectives.checking import check_spec
from tempering._spec.tables.writing import csv_text

TEXTS = ["a;=1+1", "a\t=1+1", "a|=1+1", "a =1+1", "a,=1+1", "a\r=1+1"]


def test_any_cells_are_read_back():
    rows = [[*TEXTS, 'a"b', "", " plain words ", "1.5"], [""]]
    assert list(csv.reader(io.StringIO(csv_text(rows), newline=""))) == rows


@pytest.mark.parametrize("text", TEXTS)
def test_a_choice_and_its_name_are_quoted_in_both_exports(text):
    fields = {"parameters": {"b;=2": {"choices": [text]}}, "stop": {"evaluations": 1}}
    trials = tempering.solve(fields, function=lambda **_: 1.0).trials()
    spec = check_spec(fields | {"objective": {"external": True}})
    for export in (trials_csv(spec, trials), draws_csv({"b;=2": np.array([text], object)})):
        assert f'"{text}"' in export and '"b;=2"' in export
