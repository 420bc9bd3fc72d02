"""The places of a tour are found however its length is spelt, and in nothing else."""

import numpy as np
import pytest

from tempering._objectives.checking import load_spec
from tempering._run.interface.drawing import tour_places

X, Y = np.random.default_rng(0).random((2, 6)).tolist()
CONSTANTS = {"x": X, "y": Y, "P": np.c_[X, Y].tolist(), "D": np.add.outer(X, Y).tolist()}


def places(expression):
    objective = {"expression": expression, "constants": CONSTANTS, "let": {"n": "roll(p, -1)"}}
    return tour_places(load_spec({"parameters": {"p": {"permutation": 6}}, "objective": objective}))


@pytest.mark.parametrize(
    ("expression", "closed"),
    [
        ("sum(hypot(y[p] - y[n], x[p] - x[n]))", True),
        ("sum(abs(x[p] - roll(x[p], 1)) + abs(2*y[p] - 2*y[n]))", True),
        ("sum(sqrt(sum((P[p] - P[n])**2, axis=1)))", True),
        ("sum(hypot(diff(x[p]), diff(y[p])))", False),
        ("sum(hypot(x[p[1:]] - x[p[:-1]], y[p[1:]] - y[p[:-1]]))", False),
    ],
)
def test_a_tour_has_its_coordinates(expression, closed):
    found = places(expression)
    assert (found.labels, found.closed) == (["x", "y"], closed)
    np.testing.assert_array_equal(found.coordinates, [X, Y])


@pytest.mark.parametrize("expression", ["sum(D[p, n])", "sum(abs(x[p] - y[p])*arange(6))"])
def test_other_orderings_have_no_places(expression):
    assert places(expression) is None
