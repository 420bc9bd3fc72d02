"""Right-hand sides in the style of `solve_ivp`, against that solver."""

import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tempering
from tempering._objectives.checking import load_spec

t = np.array([0.5, 2.0, 5.0])
COUPLING = np.random.default_rng(0).uniform(0, 0.2, (6, 6))


def branching(t, y, a, dose, *, b, unused=3):
    u, v = y
    inflow = dose if t < b else 0.0
    return inflow - a * u, a * u - v / (unused + v)


def filled_in(t, y, *p):
    rates = np.zeros(len(y))
    rates[0] = -p[0] * y[0]
    for i in range(1, len(y)):
        rates[i] = p[0] * y[i - 1] - p[1] * y[i]
    return rates


def by_matrix(t, y, a, b, n):
    return a * COUPLING[:n, :n] @ np.tanh(y) - b * y * y.sum()


def fields(function, states):
    initial = {f"x{n}": 1 + n for n in range(states)}
    objective = {
        "model": f"y ~ x{states - 1}",
        "data": {"t": t, "y": 0 * t, "dose": [2, 2, 2]},
        "constants": {"n": 6},
        "ode": {"time": "t", "initial": initial, "rates": function},
    }
    return {"parameters": {"a": {}, "b": {}}, "objective": objective}


@pytest.mark.parametrize(
    ("function", "states", "args", "named"),
    [
        (branching, 2, (0.7, 2), {"b": 1.3}),
        (filled_in, 12, (0.7, 1.3), {}),
        (by_matrix, 6, (0.7, 1.3, 6), {}),
    ],
)
def test_a_function_stands_for_the_rates(function, states, args, named):
    def right(t, y):
        return function(t, y, *args, **named)

    exact = solve_ivp(right, (0, 5), 1.0 + np.arange(states), t_eval=t, rtol=1e-10, atol=1e-12)
    value = tempering.evaluate(fields(function, states), {"a": 0.7, "b": 1.3})
    assert value == pytest.approx(np.square(exact.y[-1]).sum(), 1e-6)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda t, y, a: [-a * y[0]], "gives 1 rates, and `initial` has 2 states"),
        (lambda y: -y, "takes the time and the states first"),
        (lambda t, y: -y * random.random(), "cannot become formulas: .*test_python_rates.py"),
        (lambda t, y, kk: -kk * y, "unknown name 'kk'"),
    ],
)
def test_faults_are_named(function, cause):
    with pytest.raises(tempering.SpecError, match=cause):
        load_spec(fields(function, 2))
