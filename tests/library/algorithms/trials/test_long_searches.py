"""Outages, penalties and diverging trials."""

import collections
import math

import numpy as np
import pytest

from tempering._algorithms.trials.scores import without_penalties

PLANE = {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1}}


def bowl(x, y):
    return (x - 0.3) ** 2 + (y - 0.7) ** 2


def fail_all(search):
    ended = []
    while trial := search.ask():
        ended.append(search.tell(trial.number, error=f"cause {trial.number}"))
    return ended


@pytest.mark.parametrize("noisy", [False, True])
def test_an_outage_stops_the_job_with_its_latest_cause_until_it_is_over(make_search, work, noisy):
    settings = {"stop": {"evaluations": 200}, "objective": {"noisy": noisy}}
    search = make_search(PLANE, **settings)
    trials = work(search, bowl, 3) + fail_all(search)
    result = search.result()
    assert (result.state, result.evaluations, result.failed_evaluations) == ("failed", 14, 11)
    assert result.error.endswith("cause 13") and result.best.value == min(
        t.value for t in trials[:3]
    )
    trials += fail_all(make_search(PLANE, trials, **settings))
    assert len(trials) == 15
    search = make_search(PLANE, trials, **settings)
    mended = work(search, bowl, 20)
    assert search.stop_reason is None and search.result().best.value < 0.01
    rest = work(make_search(PLANE, trials + mended[:7], **settings), bowl, 13)
    assert [t.parameters for t in rest] == [t.parameters for t in mended[7:]]


def test_the_points_of_an_outage_are_tried_again(make_search, work):
    space = {"n": {"low": 1, "high": 20, "type": "int"}}
    search = make_search(space)
    trials = work(search, lambda n: n, 3) + fail_all(search)
    search = make_search(space, trials)
    trials += work(search, lambda n: n)
    assert {trial.value for trial in trials} == {None, *range(1, 21)}
    assert search.stop_reason == "exhausted"


def test_a_region_that_fails_is_no_outage_and_costs_no_starting_point(make_search, work):
    points = [{"x": n / 30, "y": 0.5} for n in range(30)]
    search = make_search(PLANE, warm_start={"points": points}, stop={"evaluations": 31})
    trials = work(search, lambda x, y: -x if x < 0.1 or x > 0.95 else None)
    assert [trial.parameters for trial in trials] == [*points[:13], points[2], *points[13:]]
    assert (search.result().state, search.result().best.parameters) == ("succeeded", points[-1])


@pytest.mark.thorough
def test_a_job_whose_trials_mostly_fail_by_chance_runs_on(make_search, work):
    random = np.random.default_rng(0)
    search = make_search(PLANE, stop={"evaluations": 300})
    trials = work(search, lambda x, y: 1.0 if x == y == 0.5 or random.random() < 0.2 else None, 5)
    work(search, lambda x, y: 1.0 if random.random() < 0.2 else None)
    assert trials[0].value and search.stop_reason == "evaluations"


def test_a_job_that_ends_on_a_run_of_failures_says_so(make_search, work):
    search = make_search(PLANE, stop={"evaluations": 8})
    work(search, bowl, 3)
    fail_all(search)
    assert search.result().warnings[-1].startswith("the last 5 trials failed")


def test_a_job_that_is_cancelled_in_a_run_of_failures_says_so_too(make_search, work):
    search = make_search(PLANE, stop={"evaluations": 20})
    work(search, bowl, 3)
    work(search, lambda x, y: None, 5)
    assert len(search.result().warnings) == 1
    assert search.result(final=True).warnings[-1].startswith("the last 5 trials failed")


@pytest.mark.parametrize(
    ("sign", "penalty"),
    [(1, lambda x: 1e30), (1, lambda x: 1e3), (-1, lambda x: 1e3 + x), (1, lambda x: 1.7e308)],
)
@pytest.mark.thorough
def test_a_penalty_serves_as_well_as_infinity(make_search, work, sign, penalty):
    def best(bad):
        direction = "minimize" if sign > 0 else "maximize"
        search = make_search(PLANE, direction=direction, stop={"evaluations": 30})
        work(search, lambda x, y: sign * (bad(x) if x + y > 1.1 else bowl(x, y)))
        return sign * search.result().best.value

    assert best(penalty) < 10 * max(best(lambda x: math.inf), 1e-7)


@pytest.mark.parametrize("losses", [10.0 ** np.arange(-9, 9), [0, 1, 2, 3, 4, 5, 5], [0, 0, 9, 9]])
def test_ordinary_losses_are_not_taken_for_penalties(losses):
    assert np.isfinite(without_penalties(np.array(losses, float))).all()


@pytest.mark.parametrize(
    ("curve", "early_stopping", "steps", "state"),
    [
        ([3, 2] + [math.nan] * 9, True, 4, "failed"),
        ([3, 2] + [math.inf] * 9, True, 4, "failed"),
        ([math.nan] * 9, True, 5, "failed"),
        ([math.nan, math.nan, 3, math.nan, 1], True, 5, "succeeded"),
        ([math.inf] * 8 + [1], True, 9, "succeeded"),
        ([3, math.nan, math.nan, 1], False, 4, "succeeded"),
    ],
)
def test_a_trial_that_diverges_is_ended(make_search, work, curve, early_stopping, steps, state):
    search = make_search(PLANE, objective={"early_stopping": early_stopping})
    (trial,) = work(search, lambda x, y: curve, 1)
    assert (len(trial.intermediate), trial.state) == (steps, state)


def test_the_values_of_a_small_integer_get_equal_shares_of_the_early_trials(make_search, work):
    space = {"n": {"low": 1, "high": 5, "type": "int"}, "x": PLANE["x"]}
    for seed in range(10):
        trials = work(make_search(space, seed=seed), lambda n, x: x, 6)
        counts = collections.Counter(trial.parameters["n"] for trial in trials)
        assert sorted(counts.values()) == [1, 1, 1, 1, 2]
