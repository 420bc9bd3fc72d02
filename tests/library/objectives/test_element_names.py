"""Which elements of which arrays get the names of groups."""

import pytest

from tempering._objectives.checking import load_spec
from tempering._objectives.models.groups import element_names

NAMES = ["p", "q"]


@pytest.mark.parametrize(
    ("model", "shape", "derived", "expected"),
    [
        ("y ~ a[g]", 2, "2*log(a)/mean(a)", {"a": [NAMES], "d": [NAMES]}),
        ("y ~ a[g]", 2, "a[::-1]", {"a": [NAMES]}),
        ("y ~ a[g]", 2, "roll(a, 1)", {"a": [NAMES]}),
        ("y ~ a[0, g] + a[1, g]*t", [2, 2], "sum(a)", {"a": [None, NAMES]}),
        ("y ~ a[..., g][0]", [3, 2], "sum(a)", {"a": [None, NAMES]}),
        ("y ~ a[t]", 2, "a", {}),
    ],
)
def test_an_array_has_the_names_of_the_column_that_indexes_it(model, shape, derived, expected):
    data = {"g": ["p", "q", "q", "p"], "t": [0, 0, 1, 1], "y": [1, 2, 3, 4]}
    objective = {"model": model, "data": data, "derived": {"d": derived}}
    parameters = {"a": {"low": 1, "high": 2, "shape": shape}}
    assert element_names(load_spec({"parameters": parameters, "objective": objective})) == expected
