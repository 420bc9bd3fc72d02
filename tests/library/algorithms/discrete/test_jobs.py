import itertools

import numpy as np
import pytest

import tempering
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

N = 20
DRAW = np.random.default_rng(0)
J, H = DRAW.integers(-9, 10, (N, N)), DRAW.integers(1, 30, N)
D = DRAW.integers(1, 99, (8, 8))
BITS = {"x": {"low": 0, "high": 1, "type": "int", "shape": N}}
ORDERING = {"x": {"permutation": 8}}
JOBS = {
    "spins": (BITS, "x @ J @ x", []),
    "exactly k": (BITS, "x @ J @ x", ["sum(x) == 6"]),
    "knapsack": (BITS, "-abs(J[0]) @ x", ["H @ x <= 77"]),
    "tour": (ORDERING, "sum(D[x, roll(x, -1)])", []),
    "assignment": (ORDERING, "sum(J[:8, :8]*D[x][:, x])", []),
    "precedence": (ORDERING, "sum(D[x, roll(x, -1)])", ["x[2] < x[1]", "x[0] == 5"]),
}


def job(name, **fields):
    parameters, formula, constraints = JOBS[name]
    objective = {
        "expression": formula,
        "constants": {"J": J.tolist(), "H": H.tolist(), "D": D.tolist()},
    }
    return {
        "seed": 1,
        "parameters": parameters,
        "objective": objective,
        "constraints": constraints,
    } | fields


def values_of(name, x):
    """The value of each row of x, which is infinite where a constraint fails."""
    if name in ("spins", "exactly k"):
        return np.where((x.sum(1) == 6) | (name == "spins"), (x @ (1.0 * J) * x).sum(1), np.inf)
    if name == "knapsack":
        return np.where(x @ H <= 77, x @ -abs(J[0]), np.inf)
    if name == "assignment":
        return (J[:8, :8] * D[x[:, :, None], x[:, None]]).sum((1, 2))
    allowed = ((x[:, 2] < x[:, 1]) & (x[:, 0] == 5)) | (name == "tour")
    return np.where(allowed, D[x, np.roll(x, -1, 1)].sum(1), np.inf)


@pytest.mark.parametrize("name", JOBS)
@pytest.mark.thorough
def test_the_best_of_all_points_is_found(name):
    if JOBS[name][0] is BITS:
        points = (np.arange(2**N, dtype=np.int32)[:, None] >> np.arange(N, dtype=np.int32)) & 1
    else:
        points = np.array(list(itertools.permutations(range(8))))
    lowest = values_of(name, points).min()
    result = tempering.solve(job(name, stop={"target": lowest, "evaluations": 10**7}))
    assert result.best.value == lowest == values_of(name, np.array([result.best.parameters["x"]]))


def test_with_no_stop_it_converges_and_shows_its_ladder():
    result = tempering.solve(job("spins"))
    temperatures = [rung.temperature for rung in result.diagnostics.rungs]
    assert (result.stop_reason, result.warnings) == ("converged", [])
    assert len(temperatures) == 16 and temperatures[0] < temperatures[-1]
    assert result.diagnostics.round_trips > 100


def test_without_exchange_there_are_no_round_trips():
    result = tempering.solve(job("spins", method={"exchange": False}, stop={"steps": 500}))
    assert result.diagnostics.round_trips == 0 and result.stop_reason == "steps"


@pytest.mark.parametrize("budget", [1, 7, 60, 1001, 54_321])
@pytest.mark.parametrize("name", ["spins", "tour", "assignment"])
def test_the_budget_is_spent_exactly(name, budget):
    assert tempering.solve(job(name, stop={"evaluations": budget})).evaluations == budget


def test_a_start_is_valued():
    start = [3, 1, 4, 0, 5, 2, 7, 6]
    parameters = {"x": {"permutation": 8, "start": start}}
    result = tempering.solve(job("tour", parameters=parameters, stop={"evaluations": 1}))
    assert result.best.parameters["x"] == start


@pytest.mark.parametrize("name", JOBS)
@pytest.mark.thorough
def test_a_job_resumed_after_every_round_ends_with_the_same_bits(name):
    given = job(name, stop={"evaluations": 150_000})
    checkpoint, reason = None, None
    while reason is None:
        spec = load_spec(given)
        search = open_loop(spec, "job", checkpoint)
        search.run(LocalEngine(spec), lambda *_: False)
        checkpoint, reason = search.checkpoint(), search.stop_reason
    whole, resumed = tempering.solve(given), search.result()
    assert (whole.best, whole.diagnostics) == (resumed.best, resumed.diagnostics)


def test_constraints_that_nothing_meets_are_named():
    given = job("spins", constraints=["x[0] <= 1", "2*sum(x) == 7"], stop={"seconds": 0.3})
    result = tempering.solve(given)
    assert result.state == "failed" and result.least_violating.violation == 1
    assert "It fails constraints[1] (2*sum(x) == 7) by 1." in result.error


def test_a_job_that_spends_its_default_budget_says_so(monkeypatch):
    monkeypatch.setattr("tempering._algorithms.discrete.search._MOST_WORK", 1e6)
    result = tempering.solve(job("spins"))
    assert result.stop_reason == "budget" and "default budget" in result.warnings[0]
