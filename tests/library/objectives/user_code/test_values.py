"""Every way of giving a value takes the same things for numbers."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import tempering

NUMBERS = [np.array([0.5]), np.array(0.5), np.float32(0.5), Decimal("0.5"), Fraction(1, 2)]
OTHERS = [np.ma.masked, np.ma.array([0.0], mask=True), np.complex128(1j), 1j, "0", None]
OTHERS += [np.array([0.0, 0.0]), np.timedelta64(0, "s"), np.array(["0"])]


def solve(function, cheap):
    spec = {"seed": 0, "parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 12}}
    return tempering.solve(spec | {"objective": {"cheap": cheap}}, function=function)


@pytest.mark.parametrize("cheap", [False, True])
@pytest.mark.parametrize("given", NUMBERS, ids=repr)
def test_one_real_number_is_taken_in_any_wrapping(given, cheap):
    assert solve(lambda x: given, cheap).best.value == 0.5


@pytest.mark.parametrize("cheap", [False, True])
@pytest.mark.parametrize("given", OTHERS, ids=repr)
def test_anything_else_fails_and_is_never_the_best(given, cheap):
    values = iter([1.0, given, 2.0])
    result = solve(lambda x: next(values, 3.0), cheap)
    assert (result.best.value, result.failed_evaluations) == (1.0, 1)
    assert "one real number" in result.warnings[0]


@pytest.mark.parametrize("given", ["np.ma.masked", "np.complex128(1j)"])
def test_a_child_process_judges_values_alike(make_spec, run, given):
    (report,) = run(make_spec("python", f"import numpy as np\nloss = lambda x: {given}"), {"x": 0})
    assert report.value is None and "one real number" in report.error
