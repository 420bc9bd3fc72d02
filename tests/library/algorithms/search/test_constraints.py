import math

import numpy as np
import pytest

import tempering

PLANE = {"x": {"low": -2, "high": 2}, "y": {"low": -2, "high": 2}}


def solve(formula, constraints, parameters=PLANE, as_function=False):
    spec = {"seed": 2, "parameters": parameters, "constraints": constraints}
    if as_function:
        function = eval(f"lambda {', '.join(parameters)}: {formula}", vars(np).copy())
        return tempering.solve(spec | {"objective": {"cheap": True}}, function=function)
    return tempering.solve(spec | {"objective": {"expression": formula}})


both_ways = pytest.mark.parametrize("as_function", [False, True])


@both_ways
def test_the_best_lies_on_the_edge_of_a_disc_and_not_beyond(as_function):
    best = solve("x + y", ["x**2 + y**2 <= 1"], as_function=as_function).best
    assert best.value == pytest.approx(-math.sqrt(2), abs=1e-9)
    assert best.parameters["x"] ** 2 + best.parameters["y"] ** 2 <= 1


@both_ways
def test_the_outside_of_a_disc(as_function):
    best = solve("(x - 0.3)**2 + (y - 0.4)**2", ["x**2 + y**2 >= 1"], as_function=as_function).best
    assert best.parameters == pytest.approx({"x": 0.6, "y": 0.8}, abs=1e-5)


@both_ways
def test_hock_and_schittkowskis_problem_71(as_function):
    parameters = {"x": {"low": 1, "high": 5, "shape": [4]}}
    constraints = ["prod(x) >= 25", "sum(x**2) == 40"]
    best = solve("x[0]*x[3]*sum(x[:3]) + x[2]", constraints, parameters, as_function).best
    assert best.value == pytest.approx(17.0140173, abs=1e-6)
    assert sum(np.square(best.parameters["x"])) == pytest.approx(40, abs=1e-9)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_curved_constraint_makes_no_false_minima(scale):
    side = {"low": 0.1, "high": 100, "scale": scale}
    result = solve("2*pi*r*(r + h)", ["pi*r**2*h >= 1000"], {"r": side, "h": side})
    (minimum,) = result.minima
    assert minimum.value == pytest.approx(6 * math.pi * (500 / math.pi) ** (2 / 3), rel=1e-12)


def test_a_total_and_the_bounds_make_no_false_minima():
    parameters = {"x": {"low": 0, "high": 1, "shape": [30]}}
    result = solve("sum(x[1:]*x[:-1]) + 2*sum(x**2) + x[0]", ["sum(x) == 1"], parameters)
    (minimum,) = result.minima
    assert minimum.parameters["x"][0] == pytest.approx(0, abs=1e-15)


def test_the_tip_of_a_crescent_between_nearly_parallel_constraints():
    parameters = {"x": {"low": 13, "high": 100}, "y": {"low": 0, "high": 100}}
    circles = ["(x - 5)**2 + (y - 5)**2 >= 100", "(x - 6)**2 + (y - 5)**2 <= 82.81"]
    best = solve("(x - 10)**3 + (y - 20)**3", circles, parameters).best
    tip = {"x": 14.095, "y": 5 - math.sqrt(100 - 9.095**2)}
    assert best.parameters == pytest.approx(tip, abs=1e-9)


def test_many_constraints_pack_nine_points_into_a_grid():
    parameters = {"x": {"low": 0, "high": 1, "shape": [9, 2]}, "gap": {"low": 0, "high": 2}}
    spec = {"seed": 2, "parameters": parameters, "constraints": ["pdist(x) >= gap"]}
    stop = {"target": -0.499999, "evaluations": 300_000}
    result = tempering.solve(spec | {"objective": {"expression": "-gap"}, "stop": stop})
    assert result.best.value == pytest.approx(-0.5, abs=1e-6)


def test_integers_with_a_fixed_total():
    parameters = {"n": {"low": 0, "high": 100, "type": "int", "shape": [3]}}
    best = solve("n[0]**2 + 2*n[1]**2 + 2*n[2]**2", ["sum(n) == 100"], parameters).best
    assert best.parameters["n"] == [50, 25, 25]


@pytest.mark.thorough
def test_constraints_that_nothing_meets_fail_with_the_least_violating_point():
    result = solve("x + y", ["x + y >= 5"])
    assert (result.state, result.best, result.evaluations) == ("failed", None, 0)
    assert result.least_violating.parameters == {"x": 2, "y": 2}
    assert result.least_violating.violation == 1
    assert "least violating" in result.error
