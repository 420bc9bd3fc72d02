"""Ladders of samplers against exact moments."""

from dataclasses import replace

import numpy as np
import pytest

from tempering._algorithms.search import exchange
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

WELLS = "4*(x**2 - 1)**2 + 0.4*x"
TEMPERATURES = [0.3, 0.9, 2.7]
BATCHES = 20


def coldest_path(rungs, formula, parameters, rounds, every=10):
    method = {"exchange_every": every, "rungs": rungs}
    spec = load_spec(
        {
            "seed": 5,
            "parameters": parameters,
            "objective": {"expression": formula},
            "method": method,
            "stop": {"steps": every * rounds},
        }
    )
    path = []
    open_loop(spec, "test").run(
        LocalEngine(spec),
        lambda search, _: path.append(search.algorithm.state.replicas[0].place.position) or True,
    )
    return np.array(path)[-rounds:, 0]


def standard_errors_off(samples, exact):
    means = samples.reshape(BATCHES, -1).mean(axis=1)
    return abs(means.mean() - exact) / (means.std(ddof=1) / np.sqrt(BATCHES))


def worst_moment(move, step):
    """The cold rung starts in the shallower well, which it cannot leave by itself."""
    rungs = [
        {"move": move, "step": step, "temperature": t, "start": {"x": 1}} for t in TEMPERATURES
    ]
    x = coldest_path(rungs, WELLS, {"x": {"low": -3, "high": 3}}, 4000)
    grid = np.linspace(-3, 3, 20_001)
    density = np.exp(-(4 * (grid**2 - 1) ** 2 + 0.4 * grid) / TEMPERATURES[0])
    moments = (lambda x: x, lambda x: x**2, lambda x: (x**2 - 1) ** 2)
    return max(standard_errors_off(m(x), np.average(m(grid), weights=density)) for m in moments)


samplers = pytest.mark.parametrize(
    ("move", "step"), [("mala", 0.03), ("walk", 0.2), ("mala", None)]
)


@samplers
@pytest.mark.thorough
def test_a_ladder_reproduces_the_moments_of_two_wells(move, step):
    assert worst_moment(move, step) < 4


@samplers
@pytest.mark.parametrize("chance", [0.0, 1.0])
@pytest.mark.slow
def test_a_broken_exchange_fails_the_same_test(move, step, chance, monkeypatch):
    monkeypatch.setattr(exchange, "exchange_probability", lambda *_: chance)
    assert worst_moment(move, step) > 8


def test_langevin_has_the_variance_that_its_rule_implies():
    rungs = [{"move": "ld", "step": 0.5, "temperature": 2.0}]
    x = coldest_path(rungs, "x**2/2", {"x": {"low": -50, "high": 50, "start": 0}}, 6000)
    assert standard_errors_off(x**2, 2.0 / (1 - 0.5 / 2)) < 4
    assert standard_errors_off(x**2, 2.0) > 6


def test_a_walk_over_integers_is_exact():
    rungs = [{"move": "walk", "temperature": 2.0}]
    n = coldest_path(rungs, "n", {"n": {"low": 0, "high": 6, "type": "int"}}, 4000)
    exact = np.average(np.arange(7), weights=np.exp(-np.arange(7) / 2))
    assert standard_errors_off(n, exact) < 4


@pytest.mark.parametrize("move", ["walk", "mala"])
@pytest.mark.thorough
def test_where_a_round_ends_does_not_depend_on_the_state(move):
    spec = {
        "seed": 5,
        "parameters": {"x": {"low": 0, "high": 1}},
        "objective": {"expression": "0*x"},
        "method": {"rungs": [{"move": move, "temperature": 1, "step": 0.5}]},
        "stop": {"seconds": 1000},
    }
    spec, ends = load_spec(spec), []
    search, engine = open_loop(spec, "test"), LocalEngine(spec)
    (order,) = search.algorithm.plan()
    for _ in range(12_000):
        (report,) = engine.advance([replace(order, work=2000.0)])
        order = replace(order, replica=report.replica)
        ends.append(report.replica.place.position[0])
    assert np.var(ends) == pytest.approx(1 / 12, abs=0.003)
