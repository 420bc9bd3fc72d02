"""Trials that return residuals are searched as least squares, and give a fit's report."""

import sys

import numpy as np
import pytest
from scipy import optimize

import tempering
from benchmarks.functions.curves import CURVES, decay_and_rise
from tempering._algorithms.trials import Trial, TrialSearch
from tempering._objectives.checking import load_spec

CURVE = CURVES["decay and rise"]
T, Y, _ = CURVE.draw(0)
BOX = {n: {"low": a, "high": b} for n, a, b in zip("akbc", *CURVE.bounds, strict=True)}
BEST, COVARIANCE = optimize.curve_fit(decay_and_rise, T, Y, CURVE.truth)


def misfit(a, k, b, c):
    return decay_and_rise(T, a, k, b, c) - Y


LEAST = np.square(misfit(*BEST)).sum()


def spec(evaluations=60, objective=(), **fields):
    return {
        "seed": 0,
        "parameters": BOX,
        "objective": {"returns": "residuals", **dict(objective)},
        "stop": {"evaluations": evaluations},
    } | fields


def search_of(fields, trials=()):
    return TrialSearch(load_spec(fields, function_given=True), "job", trials)


def run(search, function=misfit, count=10**6):
    """Several trials are out at once if the spec allows it. Returns those that ended."""
    running, ended = [], []
    while not search.stop_reason and len(ended) < count:
        while len(running) < search.spec.parallel and (trial := search.ask()):
            running.append(trial)
        trial = running.pop(0)
        ended.append(search.tell(trial.number, function(**trial.parameters).tolist()))
    return ended


def assert_is_the_fit(result):
    assert result.best.value == pytest.approx(LEAST, 1e-4)
    errors = [result.standard_errors[name] for name in "akbc"]
    assert errors == pytest.approx(np.sqrt(np.diag(COVARIANCE)), 0.03)


def test_the_fit_comes_with_its_errors_its_report_and_derived_values():
    parameters = BOX | {"k": {"low": 0.01, "high": 10, "scale": "log"}}
    fields = spec(objective={"derived": {"life": "1/k"}}, parameters=parameters)
    result = tempering.solve(fields, function=misfit)
    assert_is_the_fit(result)
    assert result.fit.degrees_of_freedom == 36 and not result.warnings
    expected = np.sqrt(COVARIANCE[1, 1]) / BEST[1] ** 2
    assert result.fit.derived["life"].standard_error == pytest.approx(expected, 0.03)


def test_several_workers_share_one_descent():
    search = search_of(spec(100, parallel=4))
    run(search)
    assert_is_the_fit(search.result())


def test_a_search_that_is_rebuilt_from_its_trials_carries_on_as_it_would_have():
    whole = run(search_of(spec(45)))
    stored = [Trial.model_validate_json(trial.model_dump_json()) for trial in whole]
    for count in (9, 33):
        rest = run(search_of(spec(45), stored[:count]))
        assert [t.parameters for t in rest] == [t.parameters for t in whole[count:]]


def test_a_parallel_search_survives_being_rebuilt_with_trials_in_flight():
    first = search_of(spec(110, parallel=3))
    run(first, count=20)
    search = search_of(spec(110, parallel=3), first.take_changes())
    run(search)
    assert_is_the_fit(search.result())


def test_it_steps_around_failures():
    def fragile(a, k, b, c):
        return misfit(a, k, b, c) * (np.nan if k > 1.5 or hash((a, k)) % 7 == 0 else 1)

    search = search_of(spec(100))
    run(search, fragile)
    assert_is_the_fit(result := search.result())
    assert result.failed_evaluations > 5


def test_stepped_fixed_chosen_and_inactive_parameters():
    def model(a, k, b, c, power, form, shift, extra=None):
        assert shift == 0 and (extra is None) == (form == "plain")
        return decay_and_rise(T**power, a, k, b, c) - Y + (extra or 0) * np.sin(5 * T)

    more = {
        "power": {"low": 1, "high": 2, "type": "int"},
        "shift": {"low": 0, "high": 0},
        "form": {"choices": ["wavy", "plain"]},
        "extra": {"low": 0.5, "high": 1, "when": {"form": "wavy"}},
    }
    search = search_of(spec(120, parameters=BOX | more))
    run(search, model)
    assert_is_the_fit(search.result())


@pytest.mark.parametrize("relation", ["<=", "=="])
@pytest.mark.thorough
def test_it_slides_along_a_constraint(relation):
    search = search_of(spec(50, constraints=[f"a + b {relation} 4.5"]))
    assert all(t.parameters["a"] + t.parameters["b"] <= 4.5 + 1e-9 for t in run(search))
    expected = optimize.least_squares(lambda p: misfit(p[0], p[1], 4.5 - p[0], p[2]), [3, 1, 3])
    errors = np.sqrt(np.diag(np.linalg.inv(expected.jac.T @ expected.jac)) * 2 * expected.cost / 37)
    result = search.result()
    assert result.best.value == pytest.approx(2 * expected.cost, 1e-4)
    assert [result.standard_errors[name] for name in "akc"] == pytest.approx(errors, 0.05)


@pytest.mark.parametrize(
    ("fields", "function", "warning"),
    [
        (spec(5), misfit, "no standard errors"),
        (spec(13), misfit, "has not converged"),
        (spec(), lambda **p: misfit(**p).round(3), "too few digits"),
        (spec(12), lambda **p: misfit(**p)[: 30 if p["a"] > 4 else 40], "from 30 to 40"),
        (spec(parameters=BOX | {"a": {"low": 0, "high": 2.5}}), misfit, "on a bound of a"),
    ],
)
def test_a_doubtful_fit_says_so(fields, function, warning):
    run(search := search_of(fields), function)
    assert warning in " ".join(search.result().warnings)


def test_an_exact_fit_and_one_with_only_steps_draw_no_false_warning():
    for parameter in ({"low": -5, "high": 5}, {"low": -5, "high": 5, "type": "int"}):
        run(search := search_of(spec(25, parameters={"a": parameter})), lambda a: (a - 2) * T)
        result = search.result()
        assert result.best.parameters["a"] == pytest.approx(2) and not result.warnings


def test_a_generator_s_last_residuals_count():
    def refining(a):
        yield [a, 5.0]
        yield [a - 1, 0.5]

    fields = spec(12, {"early_stopping": False}, parameters={"a": {"low": 0, "high": 3}})
    assert tempering.solve(fields, function=refining).best.value == pytest.approx(0.25, 1e-4)


def test_a_command_that_prints_a_list():
    program = "import sys; a = float(sys.argv[1]); print('[1/2] go'); print([a - 1, a - 2, a - 6])"
    command = {"command": [sys.executable, "-S", "-c", program, "{a}"]}
    result = tempering.solve(spec(12, command, parameters={"a": {"low": 0, "high": 9}}))
    assert result.best.parameters["a"] == pytest.approx(3, 1e-3)
    assert result.standard_errors["a"] == pytest.approx(np.std([1, 2, 6], ddof=1) / 3**0.5, 1e-3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [(1.5, "no list"), ([], "no list"), ([1, np.nan], "not finite"), ([0.0] * 20_001, "20,000")],
)
def test_a_trial_without_usable_residuals_fails(given, cause):
    search = search_of(spec())
    assert cause in search.tell(search.ask().number, given).error
