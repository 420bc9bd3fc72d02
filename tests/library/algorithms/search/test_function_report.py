"""A fit that is a Python function gets the report that its formula would."""

import numpy as np
import pytest
from scipy.special import gammaln

import tempering
from tempering._algorithms.rounds.loop import RoundLoop
from tempering._algorithms.search.ladder import box_ladder
from tempering._algorithms.search.runner import BoxRunner
from tempering._algorithms.search.search import Optimization
from tempering._objectives.checking import load_spec

T = np.linspace(0, 4, 60)
COUNTS = np.random.default_rng(0).poisson(40 * np.exp(-0.8 * T))
BOX = {"a": {"low": 1, "high": 100}, "k": {"low": 0, "high": 5}}
DERIVED = {"half_life": "log(2)/k"}


def residuals(a, k):
    return a * np.exp(-k * T) - COUNTS


def with_jacobian(a, k):
    return residuals(a, k), np.c_[np.exp(-k * T), -a * T * np.exp(-k * T)]


def poisson(a, k):
    return np.sum(a * np.exp(-k * T) - COUNTS * (np.log(a) - k * T) + gammaln(COUNTS + 1))


def with_gradient(a, k):
    return poisson(a, k), [residuals(a, k).sum() / a, -residuals(a, k) @ T]


def fields(function, parameters=BOX, evaluations=1500, **objective):
    returns = "residuals" if function in (residuals, with_jacobian) else "negative_log_likelihood"
    given = {"cheap": True, "compile": False, "returns": returns, "derived": DERIVED}
    given["gradient"] = function in (with_jacobian, with_gradient)
    stop = {"evaluations": evaluations}
    return {"seed": 0, "parameters": parameters, "objective": given | objective, "stop": stop}


def by_formula(function, parameters=BOX):
    curve = "a*exp(-k*t)" if function in (residuals, with_jacobian) else "poisson(a*exp(-k*t))"
    objective = {"model": f"y ~ {curve}", "data": {"t": T, "y": COUNTS}, "derived": DERIVED}
    return tempering.solve(fields(function, parameters) | {"objective": objective})


@pytest.mark.parametrize(
    ("function", "change"),
    [
        (residuals, {}),
        (with_jacobian, {}),
        (poisson, {}),
        (with_gradient, {}),
        (residuals, {"k": {"low": 1, "high": 5}}),
        (poisson, {"k": {"low": 1, "high": 5}}),
        (poisson, {"k": {"low": 0, "high": 5, "prior": "normal(1, 0.05)"}}),
    ],
)
def test_the_report_is_that_of_the_formula_and_its_calls_keep_the_limits(function, change):
    box, calls = BOX | change, []

    def counted(a, k):
        calls.append(k)
        return function(a, k)

    ours, theirs = (
        tempering.solve(fields(function, box), function=counted),
        by_formula(function, box),
    )
    assert len(calls) == ours.evaluations <= 1500 and ours.stop_reason == "evaluations"
    assert min(calls) >= box["k"]["low"] and ours.warnings == theirs.warnings
    assert ours.standard_errors == pytest.approx(theirs.standard_errors, rel=2e-3)
    assert ours.fit.aic == pytest.approx(theirs.fit.aic, abs=1e-3)
    derived = [dict(each.fit.derived["half_life"]) for each in (ours, theirs)]
    assert derived[0] == pytest.approx(derived[1], rel=2e-3)


@pytest.mark.parametrize("function", [residuals, poisson])
@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_the_differences_suit_any_unit(function, unit):
    box = BOX | {"k": {"low": 0, "high": 5 * unit}}
    ours = tempering.solve(fields(function, box), function=lambda a, k: function(a, k / unit))
    right = by_formula(function).standard_errors["k"] * unit
    assert ours.standard_errors["k"] == pytest.approx(right, rel=2e-3) and not ours.warnings


@pytest.mark.parametrize("function", [residuals, poisson])
def test_a_product_of_parameters_is_not_determined(function):
    box = BOX | {"c": {"low": 0.5, "high": 2}}
    ours = tempering.solve(fields(function, box, 4000), function=lambda a, k, c: function(a * c, k))
    assert "do not determine a, c" in " ".join(ours.warnings)
    right = by_formula(function).standard_errors["k"]
    assert ours.standard_errors["k"] == pytest.approx(right, rel=0.02)


def test_too_few_evaluations_for_a_report_are_named():
    result = tempering.solve(fields(poisson, evaluations=20), function=poisson)
    assert result.evaluations == 20 and result.standard_errors is None
    assert "raise `stop.evaluations`" in " ".join(result.warnings)


class Engine:
    def __init__(self, spec):
        self.runner = BoxRunner(spec, residuals)

    def advance(self, orders):
        return [self.runner.advance(order) for order in orders]


def test_a_job_that_pauses_in_every_round_gets_the_same_report_and_has_one_on_the_way():
    spec = load_spec(fields(residuals), function_given=True)
    engine, saved, paused = Engine(spec), None, []
    whole = RoundLoop(Optimization(spec, box_ladder(spec)), "")
    whole.run(engine, lambda *_: True)
    while not (paused and paused[-1].stop_reason):
        loop = RoundLoop(Optimization(spec, box_ladder(spec)), "", saved)
        loop.run(engine, lambda *_: False)
        saved, paused = loop.checkpoint(), [*paused, loop.final_result()]
    last = whole.final_result()
    assert (paused[-1].fit, paused[-1].evaluations) == (last.fit, last.evaluations)
    assert "interrupted" in " ".join(paused[0].warnings)
    assert paused[-3].standard_errors == pytest.approx(last.standard_errors, rel=1e-4)


@pytest.mark.parametrize("function", [residuals, poisson])
def test_a_compiled_function_gets_the_same_report(function):
    called, compiled = (
        tempering.solve(fields(function, compile=choice), function=function)
        for choice in (False, True)
    )
    assert compiled.compiled and not called.compiled and not compiled.warnings
    assert compiled.standard_errors == pytest.approx(called.standard_errors, rel=1e-3)
    assert compiled.fit.aic == pytest.approx(called.fit.aic) and compiled.fit.r_squared is None
