import doctest
import math
import sys

import numpy as np
import pytest
from scipy import stats

import tempering

T, Y = np.array([0.5, 1, 2, 3, 4]), np.array([1.7, 1.1, 0.9, 0.2, 0.3])
DATA = {"t": T.tolist(), "y": Y.tolist()}
AB = {"a": {"low": 0.1, "high": 5}, "k": {"low": 0.1, "high": 3, "scale": "log"}}
AT = {"a": 2.0, "k": 0.5}
MISS = 2 * np.exp(-0.5 * T) - Y
DECAY = {"model": "y ~ a*exp(-k*t)", "data": DATA}
ODE = {"time": "t", "start": 0, "initial": {"u": "a"}, "rates": {"u": "-k*u"}}
PRINTS = [sys.executable, "-c", "print({a} * {k} + 3)"]


def residuals(a, k):
    return a * np.exp(-k * T) - Y


CASES = {
    "maximized": (
        {"objective": {"expression": "a*k", "l1": 0.1}, "direction": "maximize"},
        None,
        0.75,
    ),
    "squares": ({"objective": DECAY}, None, MISS @ MISS),
    "robust": ({"objective": DECAY | {"loss": "absolute"}}, None, np.abs(MISS).sum()),
    "per_row": ({"objective": {"per_row": "a*t - k", "data": {"t": [1, 3]}}}, None, 3.5),
    "likelihood": (
        {"objective": {"model": "y ~ normal(a*exp(-t/2), k)", "data": DATA}},
        None,
        -stats.norm(0, 0.5).logpdf(MISS).sum(),
    ),
    "prior": (
        {
            "parameters": AB | {"a": {"prior": "normal(1, 2)", "low": 1}},
            "objective": {"expression": "-k"},
            "direction": "maximize",
        },
        None,
        -0.5 + stats.halfnorm(1, 2).logpdf(2),
    ),
    "equations": ({"objective": {"model": "y ~ u", "ode": ODE, "data": DATA}}, None, MISS @ MISS),
    "cheap": ({"objective": {"cheap": True, "l1": 2}}, lambda a, k: a - k, 6.5),
    "gradient": (
        {"objective": {"cheap": True, "gradient": True}},
        lambda a, k: (a * k, [k, a]),
        1.0,
    ),
    "residuals": ({"objective": {"cheap": True, "returns": "residuals"}}, residuals, MISS @ MISS),
    "trial": ({"direction": "maximize"}, lambda a, k: a + k, 2.5),
    "generator": ({}, lambda a, k: (a + step for step in range(3)), 4.0),
    "named": (
        {"direction": {"u": "minimize", "v": "maximize"}},
        lambda a, k: {"v": a, "u": k},
        0.5,
    ),
    "residual trial": ({"objective": {"returns": "residuals"}}, residuals, MISS @ MISS),
    "command": ({"objective": {"command": PRINTS}}, None, 4.0),
}


@pytest.mark.parametrize(("fields", "function", "expected"), CASES.values(), ids=CASES)
def test_the_value_is_the_exact_one_and_that_of_a_jobs_best(fields, function, expected):
    is_cheap = {"cheap", "expression", "model", "per_row"} & set(fields.get("objective", ()))
    spec = {"parameters": AB, "seed": 0, "stop": {"evaluations": 300 if is_cheap else 3}} | fields
    assert tempering.evaluate(spec, AT, function) == pytest.approx(expected, rel=1e-7)
    best = tempering.solve(spec, function=function).best
    assert tempering.evaluate(spec, best.parameters, function) == pytest.approx(best.value, 1e-7)


def test_a_linear_fit_is_weighted_by_sigma():
    data = DATA | {"u": (T**2).tolist(), "s": [1, 2, 1, 2, 4]}
    spec = {"objective": {"linear": "y", "data": data, "nonzeros": 1, "sigma": "s"}, "seed": 0}
    expected = np.sum(((2 * T - T**2 - Y) / data["s"]) ** 2)
    assert tempering.evaluate(spec, {"coefficients": np.array([2, -1])}) == pytest.approx(expected)
    best = tempering.solve(spec).best
    assert tempering.evaluate(spec, best.parameters) == pytest.approx(best.value)


MIXED = {
    "parameters": {
        "kind": {"choices": ["flat", "tilted"]},
        "slope": {"low": 0, "high": 1, "when": {"kind": ["tilted"]}},
        "n": {"low": 0, "high": 9, "type": "int", "shape": [2]},
        "order": {"permutation": 3},
    },
    "objective": {"cheap": True},
}
FLAT = {"kind": "flat", "n": (np.int64(1), 2), "order": np.array([2, 0, 1])}


def mixed(kind, n, order, slope=100):
    return slope + n.sum() + order[0]


def test_an_inactive_parameter_is_left_out():
    assert tempering.evaluate(MIXED, FLAT, mixed) == 105
    assert tempering.evaluate(MIXED, FLAT | {"slope": 0.5, "n": 3}, mixed) == 108
    assert tempering.evaluate(MIXED, FLAT | {"kind": "tilted", "slope": 0.5}, mixed) == 5.5


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"kind": "tilted"}, "parameters.slope: needs a value"),
        ({"slop": 1}, "parameters.slop: there is no such parameter; did you mean 'slope'"),
        ({"n": [1, 10]}, "parameters.n: 10 is outside the bounds"),
        ({"n": [1, 2, 3]}, "parameters.n: has shape"),
        ({"n": [1, math.nan]}, "parameters.n: should be finite"),
        ({"order": [0, 0, 1]}, "parameters.order: should hold each"),
        ({"kind": "round"}, "parameters.kind: is not one of"),
    ],
)
def test_a_wrong_point_is_refused_by_name(changed, message):
    with pytest.raises(tempering.SpecError, match=message):
        tempering.evaluate(MIXED, FLAT | changed, mixed)


def test_failures_are_not_hidden():
    spec = {"parameters": AB}
    assert math.isnan(tempering.evaluate(spec | {"objective": {"expression": "log(k - a)"}}, AT))
    with pytest.raises(ZeroDivisionError):
        tempering.evaluate(spec | {"objective": {"cheap": True}}, AT, lambda a, k: a / 0)
    with pytest.raises(RuntimeError, match="The trial failed: ZeroDivisionError"):
        tempering.evaluate(spec, AT, lambda a, k: a / 0)


@pytest.mark.parametrize("name", ["evaluate", "minimize", "sample"])
def test_the_docstrings_example_holds(name):
    (example,) = doctest.DocTestFinder().find(getattr(tempering, name), globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
