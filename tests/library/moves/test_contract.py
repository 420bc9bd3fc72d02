"""What every move must do."""

import math

import numpy as np
import pytest

import tempering
from tempering._moves import NAMES

each_move = pytest.mark.parametrize("move", NAMES)


def bowl(move, **more):
    return {
        "seed": 3,
        "parameters": {"x": {"low": -1, "high": 4, "shape": [3]}},
        "objective": {"expression": "sum((x - 1.5)**2)"},
        "method": {"rungs": [{"move": move}]},
        "stop": {"evaluations": 20_000},
    } | more


@each_move
def test_a_name_alone_gets_near_the_bottom_of_a_bowl(move):
    assert tempering.solve(bowl(move)).best.value < 0.05


@each_move
def test_the_same_seed_gives_the_same_bits_and_another_seed_does_not(move):
    first, again, other = (
        tempering.solve(bowl(move, seed=seed, stop={"evaluations": 2})) for seed in (1, 1, 2)
    )
    assert first.best == again.best != other.best


@each_move
@pytest.mark.parametrize("budget", [1, 7, 1500])
def test_calls_are_counted_bounded_and_inside_the_box(move, budget):
    seen = []

    def slope(x, rate, count):
        seen.append((*x, rate, count, x.sum() - math.log(rate) - count))
        if x[0] > 3.5:
            raise ArithmeticError("too far")
        return seen[-1][-1]

    parameters = {
        "x": {"low": -1, "high": 4, "shape": [2], "start": [0, 0]},
        "rate": {"low": 1e-5, "high": 0.3, "scale": "log"},
        "count": {"low": 3, "high": 20, "type": "int", "step": 5},
    }
    spec = bowl(
        move, parameters=parameters, objective={"cheap": True}, stop={"evaluations": budget}
    )
    result = tempering.solve(spec, function=slope)
    calls = np.array(seen)
    assert result.evaluations == len(seen) == budget
    assert result.failed_evaluations == np.sum(calls[:, 0] > 3.5)
    assert np.all((calls[:, :3] >= [-1, -1, 1e-5]) & (calls[:, :3] <= [4, 4, 0.3]))
    assert set(calls[:, 3]) <= {3, 8, 13, 18}
    best = result.best.parameters
    assert result.best.value == slope(np.array(best["x"]), best["rate"], best["count"])


@each_move
def test_the_best_meets_the_constraints(move):
    best = tempering.solve(bowl(move, constraints=["sum(x) <= 3"])).best
    assert sum(best.parameters["x"]) <= 3
    assert best.value < 1.2


def test_gradient_descent_follows_its_rule_in_the_users_units():
    rung = {"move": "gd", "step": 0.1, "start": {"x": [4, 0, -1]}}
    result = tempering.solve(bowl("gd", method={"rungs": [rung]}, stop={"steps": 7}))
    x = np.array([4.0, 0.0, -1.0])
    for _ in range(7):
        x -= 0.1 * 2 * (x - 1.5)
    assert result.stop_reason == "steps"
    assert result.best.parameters["x"] == pytest.approx(x, rel=1e-14)
