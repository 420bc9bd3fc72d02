"""The vector forms of exp, log, pow, sin and cos, against wider floats and the C library."""

import math

import numpy as np
import pytest

from tempering._compiler.formulas import call

COUNT = 4000
DRAW = np.random.default_rng(0)
ODD = [0.0, -0.0, 1.0, -1.0, 2.0, -3.0, 0.5, math.inf, -math.inf, math.nan, 5e-324, 1e-310, 1e308]
ODD += [-1e308, 709.78, 709.79, -745.0, -745.2, -720.0, 1e9, 1e22, -1e300]


def _spread(low, high):
    return np.exp(DRAW.uniform(math.log(low), math.log(high), COUNT))


def _each(compiled, formula, *columns):
    """A formula of `x` and `y` at each row; the parameter keeps it from being folded."""
    names = ["x", "y"][: len(columns)]
    # Constants and data must be finite, so the other numbers are made by dividing by zero.
    let = {name: f"one * {name}_top / {name}_bottom" for name in names}
    data = {"zero": np.zeros(len(columns[0]))}
    for name, column in zip(names, columns, strict=True):
        data[f"{name}_top"] = np.nan_to_num(column, posinf=1, neginf=-1)
        data[f"{name}_bottom"] = np.isfinite(column)
    native = compiled({"one": ()}, model=f"zero ~ {formula}", let=let, data=data)
    return call(native, [1.0])[0]


@pytest.mark.skipif(np.finfo(np.longdouble).nmant < 60, reason="needs extended precision")
@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("exp", [DRAW.uniform(-700, 700, COUNT)]),
        ("exp", [DRAW.uniform(-2, 2, COUNT)]),
        ("log", [_spread(1e-300, 1e300)]),
        ("log", [_spread(0.5, 2)]),
        ("sin", [_spread(1e-9, 1e12)]),
        ("cos", [-_spread(1e-9, 1e12)]),
        ("sin", [np.arange(1, COUNT) * math.pi]),
        ("cos", [DRAW.uniform(-10, 10, COUNT)]),
        ("power", [_spread(1e-3, 1e3), DRAW.uniform(-90, 90, COUNT)]),
        ("power", [_spread(0.7, 1.42), DRAW.uniform(-1900, 1900, COUNT)]),
    ],
)
def test_results_are_within_about_one_unit_in_the_last_place(compiled, name, columns):
    found = _each(compiled, f"{name}({', '.join('xy'[: len(columns)])})", *columns)
    exact = getattr(np, name)(*(column.astype(np.longdouble) for column in columns))
    assert np.max(np.abs(found - exact) / np.spacing(np.abs(found))) < 1.5


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "tanh", "power", "arctan2"])
def test_infinite_undefined_tiny_and_huge_arguments_give_what_numpy_gives(compiled, name):
    function = getattr(np, name)
    columns = [grid.ravel() for grid in np.meshgrid(*[ODD] * function.nin)]
    found = _each(compiled, f"{name}({', '.join('xy'[: len(columns)])})", *columns)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, function(*columns), rtol=1e-15, atol=5e-324)
