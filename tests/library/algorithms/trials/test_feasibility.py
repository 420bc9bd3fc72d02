import time

import pytest

PLANE = {"x": {"low": -2, "high": 2}, "y": {"low": -2, "high": 2}}


def test_no_trial_breaks_a_constraint_and_its_edge_is_reached(make_search, work):
    search = make_search(PLANE, constraints=["x**2 + y**2 <= 1"], stop={"evaluations": 40})
    trials = work(search, lambda x, y: x + y)
    assert all(t.parameters["x"] ** 2 + t.parameters["y"] ** 2 <= 1 for t in trials)
    assert search.result().best.value == pytest.approx(-(2**0.5), abs=5e-3)


def test_a_region_too_small_to_hit_by_chance_is_found(make_search, work):
    space = {"w": {"low": 0, "high": 1, "shape": [8]}}
    search = make_search(space, constraints=["sum(w) <= 0.1"], stop={"evaluations": 10})
    trials = work(search, lambda w: -w[0])
    assert len(trials) == 10 and all(sum(t.parameters["w"]) <= 0.1 + 1e-15 for t in trials)


def test_an_equality_holds(make_search, work):
    search = make_search(PLANE, constraints=["x + 2*y == 1"], stop={"evaluations": 20})
    trials = work(search, lambda x, y: x**2 + y**2)
    assert [t.parameters["x"] + 2 * t.parameters["y"] for t in trials] == pytest.approx([1] * 20)
    assert search.result().best.value == pytest.approx(0.2, abs=0.01)


def test_a_finite_space_is_exhausted_within_its_constraints(make_search, work):
    whole = {"low": 0, "high": 30, "type": "int"}
    search = make_search({"a": whole, "b": whole}, constraints=["a + b <= 3"])
    assert len(work(search, lambda a, b: a - b)) == 10
    assert search.stop_reason == "exhausted"


def test_a_constraint_reads_an_inactive_parameter_as_its_lowest_value(make_search, work):
    degree = {"low": 2, "high": 5, "type": "int", "when": {"kernel": ["poly"]}}
    space = {"kernel": {"choices": ["rbf", "poly"]}, "degree": degree}
    trials = work(make_search(space, constraints=["degree <= 3"]), lambda kernel, degree=0: degree)
    assert sorted(trial.value for trial in trials) == [0, 2, 3]


def test_constraints_that_nothing_meets_fail_with_the_nearest_point(make_search):
    search = make_search(PLANE, constraints=["x + y >= 5"])
    assert search.ask() is None
    result = search.result()
    assert (result.state, result.best, result.evaluations) == ("failed", None, 0)
    assert result.least_violating.parameters == {"x": 2, "y": 2}
    assert "constraints" in result.error


@pytest.mark.thorough
def test_an_equality_of_stepped_numbers_costs_little_more_than_none(make_search, work):
    def cost(**fields):
        search = make_search({name: {"low": 0, "high": 1, "step": 0.1} for name in "abc"}, **fields)
        began = time.process_time()
        trials = work(search, lambda a, b, c: (a - 0.2) ** 2 + (b - 0.5) ** 2 + (c - 0.3) ** 2, 66)
        return time.process_time() - began, search, trials

    constrained, search, trials = cost(constraints=["a + b + c == 1"])
    assert [sum(trial.parameters.values()) for trial in trials] == pytest.approx([1] * 66)
    assert search.ask() is None and search.stop_reason == "exhausted"
    assert constrained < 8 * cost()[0]
