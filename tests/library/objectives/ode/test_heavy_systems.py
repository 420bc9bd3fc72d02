"""Large systems are refused beyond the limit, and give way to a halt within it."""

import math
import threading

import numpy as np
import pytest

from tempering import SpecError
from tempering._algorithms.search.evaluator import Evaluator
from tempering._compiler.formulas.compiling import ROWS
from tempering._objectives.checking import load_spec


def chain(states, groups):
    rates = {f"y{i}": f"k*(y{i - 1} - y{i})" for i in range(1, states)} | {"y0": "-k*y0"}
    initial = dict.fromkeys(rates, 0) | {"y0": "a"}
    return {
        "parameters": {"k": {"low": 0.1, "high": 9}, "a": {"low": 1, "high": 9}},
        "objective": {
            "model": "c ~ y1",
            "data": {"t": np.full(groups, 5.0), "g": np.arange(groups), "c": np.ones(groups)},
            "ode": {"time": "t", "group": "g", "initial": initial, "rates": rates},
        },
    }


def value_of(problem):
    """The model's own answer, without the test of `halted` that comes before every evaluation."""
    function, x = problem.objective, np.array([2.0, 3.0])
    buffers = function.data.ctypes.data, function.scratch.ctypes.data
    ROWS(function.address)(x.ctypes.data, 0, 1, function.values.ctypes.data, None, 1, *buffers)
    return function.values[0]


def test_the_limit_on_one_evaluation_applies_to_equations():
    with pytest.raises(SpecError, match=r"objective.ode.*200 states in 5,000 groups.*limit is 10"):
        load_spec(chain(200, 5000))
    load_spec(chain(100, 400))


@pytest.mark.thorough
def test_a_solution_gives_way_when_another_thread_halts_its_problem():
    problem, _ = Evaluator(load_spec(chain(40, 400))).for_thread()
    assert math.isfinite(value_of(problem))
    whole = problem.extras.work
    timer = threading.Timer(0.005, setattr, (problem, "halted", True))
    timer.start()
    assert math.isnan(value_of(problem))
    timer.join()
    assert problem.extras.work < whole


def test_a_sum_over_rows_gives_way_too():
    spec = chain(2, 1000)
    del spec["objective"]["ode"]
    spec["objective"]["model"] = "c ~ normal(a*t, k)"
    problem, _ = Evaluator(load_spec(spec)).for_thread()
    assert math.isfinite(value_of(problem))
    problem.halted = True
    assert math.isnan(value_of(problem))
