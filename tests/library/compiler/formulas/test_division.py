"""`%` and `//` give NumPy's results, bit for bit."""

from itertools import product

import numpy as np
import pytest

import tempering
from tempering._compiler.formulas import call
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective

SIZES = [0, 1e-300, 0.1, 0.3, 1, 6, 7, 2.0**52 + 1, 1e17, np.inf]
AWKWARD = [sign * size for size in SIZES for sign in (1, -1)]
RULES = {"a % b": np.mod, "mod(a, b)": np.mod, "a // b": np.floor_divide}


def compiled(**objective):
    return compile_objective(load_spec({"parameters": {"a": {}, "b": {}}, "objective": objective}))


@pytest.mark.parametrize("formula", RULES)
def test_parameters_are_divided_as_numpy_does(formula):
    pairs = np.array([*product(AWKWARD, AWKWARD)])
    native = compiled(expression=formula)
    with np.errstate(all="ignore"):
        expected = RULES[formula](*pairs.T)
    np.testing.assert_array_equal([call(native, pair)[0][0] for pair in pairs], expected)


@pytest.mark.parametrize(("sign", "rule"), [("%", np.mod), ("//", np.floor_divide)])
def test_columns_are_divided_as_numpy_does(sign, rule):
    column = np.array([each for each in AWKWARD if np.isfinite(each)])
    native = compiled(per_row=f"x {sign} a + b", data={"x": column})
    for divisor in (0.1, -7):
        np.testing.assert_array_equal(call(native, [divisor, 0])[0], rule(column, divisor))


@pytest.mark.parametrize(
    ("formula", "value"), [("1 // 0.1", 9), ("1e17 % 7", 5), ("mod(1, inf)", 1), ("-7 % 3", 2)]
)
def test_constants_are_divided_as_numpy_does(formula, value):
    assert call(compiled(expression=f"a + b + {formula}"), [0, 0])[0][0] == value


@pytest.mark.parametrize(("a", "b"), [(7.5, 2), (-7.5, 2), (7.5, -2), (1, 0.1)])
def test_the_slopes_of_a_remainder(a, b):
    _, slopes = call(compiled(expression="a % b"), [a, b], jacobian=True)
    assert slopes[0].tolist() == [1, -(a // b)]


def test_whole_numbers_are_searched_with_remainders_and_quotients():
    formula = "sum((n % 5 - 3)**2 + (n // 5 + 2)**2)"
    parameters = {"n": {"low": -20, "high": 20, "step": 1, "shape": 6}}
    spec = {"seed": 0, "parameters": parameters, "objective": {"expression": formula}}
    assert list(tempering.solve(spec | {"stop": {"target": 0}}).best.parameters["n"]) == [-7] * 6
