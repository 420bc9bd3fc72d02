"""What always holds of a job made of trials."""

import itertools
import json
import math
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

PLANE = {"x": {"low": -2, "high": 2}, "y": {"low": -2, "high": 2}}
MIXED = {
    "degree": {"low": 2, "high": 5, "type": "int", "when": {"kernel": ["poly"]}},
    "kernel": {"choices": ["rbf", "poly"]},
    "rate": {"low": 1e-5, "high": 1, "scale": "log"},
    "width": {"low": 3, "high": 20, "type": "int", "step": 5},
    "w": {"low": -1, "high": 1, "shape": [2]},
}


def mixed(kernel, rate, width, w, degree=None):
    branch = 1 if degree is None else 0.2 * (degree - 4) ** 2
    return branch + (math.log10(rate) + 4) ** 2 + abs(width - 8) / 5 + (w[0] - 0.3) ** 2 + w[1] ** 2


def bowl(x, y):
    return (x - 0.7) ** 2 + (y + 1.1) ** 2


def outcome(trials):
    return [(t.parameters, t.state, t.value, t.intermediate) for t in trials]


@pytest.mark.thorough
def test_a_mixed_space_is_searched_within_its_rules(make_search, work):
    search = make_search(MIXED)
    trials = work(search, mixed)
    result = search.result()
    assert (result.state, result.stop_reason, result.evaluations) == (
        "succeeded",
        "evaluations",
        100,
    )
    assert result.best.value == mixed(**result.best.parameters) == min(t.value for t in trials)
    assert result.best.value < 0.01  # 100 uniform draws come this near in under 1 run of 500
    points = [trial.parameters for trial in trials]
    assert len({json.dumps(point) for point in points}) == 100
    assert {point["width"] for point in points} <= {3, 8, 13, 18}
    assert all(("degree" in point) == (point["kernel"] == "poly") for point in points)
    assert all(1e-5 <= point["rate"] <= 1 and np.abs(point["w"]).max() <= 1 for point in points)


def test_a_minimum_at_a_logarithmic_bound_is_tried_once(make_search, work):
    search = make_search({"x": {"low": 3e-5, "high": 7, "scale": "log"}}, stop={"evaluations": 40})
    logs = np.sort(np.log([trial.value for trial in work(search, lambda x: x)]))
    assert logs[0] == pytest.approx(math.log(3e-5)) and np.diff(logs).min() > 1e-12


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.thorough
def test_a_job_rebuilt_from_its_trials_carries_on_with_the_same_bits(make_search, work, noisy):
    def curve(**point):
        value = math.nan if point["width"] == 18 else mixed(**point)
        return [value + 1 / step for step in range(1, 9)]

    settings = {"stop": {"evaluations": 45}, "objective": {"noisy": noisy}}
    whole = make_search(MIXED, **settings)
    expected = work(whole, curve)
    assert {trial.state for trial in expected} == {"succeeded", "stopped", "failed"}
    trials = []
    with threadpool_limits(2):
        for count in (3, 9, 14, 19):
            interrupted = make_search(MIXED, trials, **settings)
            in_flight = interrupted.ask()
            interrupted.report(in_flight.number, 1e9 if count == 3 else -1e9)
            interrupted.release()
            search = make_search(MIXED, [*trials, *interrupted.take_changes()], **settings)
            trials += work(search, curve, count)
    assert outcome(trials) == outcome(expected)
    assert search.result().best == whole.result().best


@pytest.mark.thorough
def test_the_bits_hold_where_the_model_takes_only_some_results(make_search, work):
    draws = np.random.default_rng(0).uniform(-2, 2, (1500, 2)).tolist()
    results = [{"parameters": {"x": x, "y": y}, "value": bowl(x, y)} for x, y in draws]
    settings = {"warm_start": {"results": results}, "stop": {"evaluations": 20}}
    expected = work(make_search(PLANE, **settings), bowl)
    rest = work(make_search(PLANE, expected[:9], **settings), bowl)
    assert outcome(rest) == outcome(expected[9:])
    assert min(trial.value for trial in expected) < expected[0].value / 3


def test_seeds_differ(make_search, work):
    first, second = (work(make_search(PLANE, seed=seed), bowl, 3) for seed in (1, 2))
    assert outcome(first) != outcome(second)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e6), (-1, 0), (1e307, 0)])
def test_scale_shift_and_direction_leave_the_minimiser(make_search, work, scale, shift):
    direction = "maximize" if scale < 0 else "minimize"
    search = make_search(PLANE, direction=direction, stop={"evaluations": 30})
    work(search, lambda x, y: scale * bowl(x, y) + shift)
    best = search.result().best
    assert bowl(**best.parameters) < 1e-3
    assert best.value == scale * bowl(**best.parameters) + shift


def test_a_finite_space_ends_with_each_point_tried_once(make_search, work):
    branches = {
        name: {"low": 1, "high": 3, "type": "int", "when": {"kind": [name]}}
        for name in "abcdefghij"
    }
    fixed = {"low": 2, "high": 2}
    search = make_search({**branches, "kind": {"choices": [*branches, "z"]}, "fixed": fixed})
    trials = work(search, lambda kind, fixed, **size: ord(kind) - sum(size.values()))
    assert len({str(trial.parameters) for trial in trials}) == len(trials) == 31
    assert search.result().stop_reason == "exhausted"


def test_the_last_result_of_a_finite_space_ends_the_job(make_search):
    search = make_search({"flag": {"choices": [True, 1, "1"]}})
    trials = [search.ask() for _ in range(3)]
    assert search.ask() is None and search.stop_reason is None
    assert {repr(trial.parameters["flag"]) for trial in trials} == {"True", "1", "'1'"}
    for trial in trials:
        search.tell(trial.number, 0.0)
    assert search.stop_reason == "exhausted"


@pytest.mark.parametrize(
    ("stop", "reason", "count"),
    [({"evaluations": 1}, "evaluations", 1), ({"steps": 2}, "steps", 8)],
)
def test_no_more_trials_are_handed_out_than_the_budget(make_search, stop, reason, count):
    search = make_search(PLANE, stop=stop)
    trials = list(iter(search.ask, None))
    for trial in trials:
        search.tell(trial.number, 1.0)
    assert (len(trials), search.stop_reason) == (count, reason)


def test_the_target_is_in_the_users_sign(make_search, work):
    search = make_search(PLANE, direction="maximize", stop={"target": -0.01})
    *before, last = work(search, lambda x, y: -bowl(x, y))
    assert search.stop_reason == "target" and last.value >= -0.01 > max(t.value for t in before)


@pytest.mark.parametrize("bad", [math.inf, -math.inf, math.nan, None])
@pytest.mark.thorough
def test_values_that_are_not_finite_are_counted_and_avoided(make_search, work, bad):
    search = make_search(PLANE, stop={"evaluations": 40})
    trials = work(search, lambda x, y: bad if x < 0 else bowl(x, y))
    result = search.result()
    assert 0 < result.failed_evaluations == sum(t.parameters["x"] < 0 for t in trials) < 12
    assert 0 <= result.best.value < 0.01 and "first to fail" in result.warnings[0]
    json.dumps([record.model_dump() for record in (result, *trials)], allow_nan=False)


def test_quick_failures_do_not_end_a_job_whose_slow_trial_may_succeed(make_search, work):
    search = make_search(PLANE)
    slow = search.ask()
    assert len(work(search, lambda x, y: None)) == 10 and search.stop_reason is None
    search.tell(slow.number, 1.0)
    assert search.ask()


def test_telling_twice_changes_nothing(make_search):
    search = make_search(PLANE)
    first = search.tell(search.ask().number, 2.0)
    assert search.tell(0, 1.0) == search.tell(0, error="late") == search.report(0, 0.5) == first
    assert (search.evaluations, search.result().best.value) == (1, 2.0)
    with pytest.raises(KeyError):
        search.tell(1, 1.0)


def test_a_trial_never_told_is_handed_out_again_but_not_for_ever(make_search, monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(time, "time", lambda: now[0])
    settings = {"objective": {"timeout": 60}, "stop": {"evaluations": 1}}
    first = make_search(PLANE, **settings).ask()
    search = make_search(PLANE, [first], **settings)
    for attempt in (2, 3, 4, 5):
        now[0] += 59
        assert search.ask() is None
        now[0] += 2
        again = search.ask()
        assert (again.number, again.parameters, again.attempts) == (0, first.parameters, attempt)
    now[0] += 61
    assert search.ask() is None and "told within 60 s" in search.result().error


def test_trials_in_flight_are_not_crowded_together(make_search, work):
    search = make_search(PLANE)
    work(search, lambda x, y: math.sin(3 * x) * math.cos(2 * y) + 0.1 * x, 10)
    points = [list(search.ask().parameters.values()) for _ in range(8)]
    assert np.median([math.dist(a, b) for a, b in itertools.combinations(points, 2)]) > 0.3


def test_a_noisy_best_is_a_mean_of_repeats(make_search, work):
    random = np.random.default_rng(0)
    search = make_search(PLANE, objective={"noisy": True}, stop={"evaluations": 80})
    trials = work(search, lambda x, y: bowl(x, y) + random.normal(0, 0.3))
    best = search.result().best
    repeats = [trial.value for trial in trials if trial.parameters == best.parameters]
    assert len(repeats) >= 3 and best.value == pytest.approx(np.mean(repeats))
    assert bowl(**best.parameters) < 0.15


def test_a_noisy_finite_space_uses_its_budget_on_repeats(make_search, work):
    random = np.random.default_rng(0)
    space = {"x": {"low": 0, "high": 3, "type": "int"}}
    search = make_search(space, objective={"noisy": True}, stop={"evaluations": 60})
    assert len(work(search, lambda x: x + random.normal(0, 0.7))) == 60
    assert search.result().best.parameters == {"x": 0}
