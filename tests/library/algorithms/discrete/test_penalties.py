import numpy as np
import pytest

import tempering
from benchmarks.discrete.problems import dense_glass, lattice_glass
from benchmarks.trust.penalties import KINDS, Problem, is_optimal, knapsack, one_hot, spec_of
from tempering._algorithms.discrete.structure import structure_of
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine


def solved(problem, penalty):
    result = tempering.solve(spec_of(problem, penalty, seed=1))
    assert (result.stop_reason, result.warnings) == ("converged", [])
    return is_optimal(problem, penalty, result.best.parameters["x"])


@pytest.mark.parametrize(("seed", "penalty"), [(0, 1e2), (4, 1e6), (8, 1e10)])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.thorough
def test_the_optimum_is_found_under_any_penalty(kind, seed, penalty):
    assert solved(KINDS[kind](np.random.default_rng(seed), False), penalty)


@pytest.mark.parametrize("penalty", [5, 1e11])
@pytest.mark.thorough
def test_many_groups_under_a_mild_and_a_huge_penalty(penalty):
    assert solved(one_hot(np.random.default_rng(1), True), penalty)


def test_a_job_of_few_bits_gets_repairs_too():
    problem = knapsack(np.random.default_rng(1), False)
    assert len(problem.costs) < 20 and structure_of(load_spec(spec_of(problem, 1e6, 0))).penalties


@pytest.mark.thorough
def test_penalties_beside_terms_of_three_variables_when_maximizing():
    gains = np.random.default_rng(0).random((8, 8, 8))
    i, j, k = np.indices(gains.shape).reshape(3, -1)
    formula = "sum(g*x[0, i]*x[1, j]*x[2, k]) - 1e9*sum((sum(x, axis=1) - 1)**2)"
    result = tempering.solve(
        {
            "seed": 1,
            "direction": "maximize",
            "parameters": {"x": {"low": 0, "high": 1, "type": "int", "shape": [3, 8]}},
            "objective": {
                "expression": formula,
                "data": {"i": i, "j": j, "k": k, "g": gains.ravel()},
            },
        }
    )
    assert result.diagnostics.rungs[0].moves == ["repairs"] and result.best.value == gains.max()


def test_penalties_that_round_the_costs_away_draw_a_warning():
    costs = np.diag(np.random.default_rng(0).random(30))
    problem = Problem(costs, np.ones((1, 30)), np.array([10]), 0.0)
    result = tempering.solve(spec_of(problem, 1e13, 1) | {"stop": {"steps": 10}})
    assert "The penalties are so large" in result.warnings[0]


@pytest.mark.parametrize("spec", [lattice_glass(6, 6, 6), lattice_glass(20, 20), dense_glass(60)])
def test_a_spin_glass_keeps_single_flips_on_every_replica(spec):
    assert list(structure_of(load_spec(spec)).forms) == ["spins"]


def run_in_rounds(given, checkpoint=None):
    reason = None
    while reason is None:
        search = open_loop(spec := load_spec(given), "job", checkpoint)
        search.run(LocalEngine(spec), lambda *_: False)
        checkpoint, reason = search.checkpoint(), search.stop_reason
    return search.result()


def test_repairs_give_the_same_bits_across_pauses():
    given = spec_of(one_hot(np.random.default_rng(0), False), 1e7, 1) | {"stop": {"steps": 300}}
    whole, resumed = tempering.solve(given), run_in_rounds(given)
    assert (whole.best, whole.diagnostics) == (resumed.best, resumed.diagnostics)


def test_a_job_that_was_saved_with_other_moves_carries_on():
    problem = one_hot(np.random.default_rng(0), False)
    plain = load_spec(spec_of(problem._replace(costs=0 * problem.costs), 1.0, 1))
    earlier = open_loop(plain, "job")
    earlier.run(LocalEngine(plain), lambda *_: False)
    assert not structure_of(plain).penalties
    result = run_in_rounds(
        spec_of(problem, 1e7, 1) | {"stop": {"steps": 300}}, earlier.checkpoint()
    )
    assert is_optimal(problem, 1e7, result.best.parameters["x"])
