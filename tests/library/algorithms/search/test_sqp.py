"""Constrained formulas, whose feasible points a random search would not find."""

import itertools

import numpy as np
import pytest

import tempering
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

DRAW = np.random.default_rng(0)
COSTS, PRICES = DRAW.uniform(1, 9, (2, 10))
SUPPLY = {
    "seed": 0,
    "parameters": {
        "x": {"low": 0, "shape": 10},
        "on": {"low": 0, "high": 1, "type": "int", "shape": 10},
    },
    "objective": {
        "expression": "c @ on + p @ x**2",
        "constants": {"c": COSTS.tolist(), "p": PRICES.tolist()},
    },
    "constraints": ["x <= 50*on", "sum(x) == 4"],
    "stop": {"evaluations": 6000},
}


def test_many_equalities_on_unbounded_variables():
    a, b = DRAW.normal(size=(25, 30)), DRAW.normal(size=25)
    spec = {
        "seed": 0,
        "parameters": {"x": {"shape": 30}},
        "objective": {"expression": "sum(x**2)", "constants": {"A": a.tolist(), "b": b.tolist()}},
        "constraints": ["A @ x == b"],
        "stop": {"evaluations": 500},
    }
    result = tempering.solve(spec)
    assert result.best.parameters["x"] == pytest.approx(np.linalg.pinv(a) @ b, abs=1e-5)
    assert result.evaluations == 500


def test_whole_and_real_variables_together():
    chosen = np.array(list(itertools.product((0, 1), repeat=10))[1:])
    lowest = (chosen @ COSTS + 16 / (chosen @ (1 / PRICES))).min()
    assert tempering.solve(SUPPLY).best.value == pytest.approx(lowest, rel=1e-8)


def test_a_job_resumed_in_the_middle_of_its_hops_ends_with_the_same_bits():
    spec, checkpoint, reason = load_spec(SUPPLY), None, None
    while reason is None:
        search = open_loop(spec, "job", checkpoint)
        search.run(LocalEngine(spec), lambda *_: False)
        checkpoint, reason = search.checkpoint(), search.stop_reason
    whole, resumed = tempering.solve(SUPPLY), search.result()
    assert (whole.best, whole.diagnostics) == (resumed.best, resumed.diagnostics)


def test_inequalities_that_leave_one_point():
    spec = {
        "seed": 0,
        "parameters": {"x": {}, "y": {}},
        "objective": {"expression": "x*y"},
        "constraints": ["3*x + y >= 1", "7*y - x >= 1", "x + 4*y <= 1"],
        "stop": {"evaluations": 2000},
    }
    assert tempering.solve(spec).best.parameters == pytest.approx({"x": 3 / 11, "y": 2 / 11})
