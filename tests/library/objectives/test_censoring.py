"""Censored values, against the integrals of SciPy's densities."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import tempering
from tempering._compiler.formulas import call
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective
from tempering._objectives.models.compiled import CompiledModel

# Each has its parameters, and limits that lie near and far, below and then above.
FAMILIES = {
    "normal(a, b)": (stats.norm, [1, 0.5], [1, -3, -200], [1.2, 6.5, 900]),
    "student_t(300*b, a, b)": (
        lambda a, b: stats.t(300 * b, a, b),
        [1, 2],
        [1, -19, -25, -9000],
        [3, 40, 5000],
    ),
    "gamma(a, b)": (
        lambda a, b: stats.gamma(a, scale=1 / b),
        [400, 2],
        [190, 115, 105, 1],
        [210, 315, 330, 5000],
    ),
    "beta(a, b)": (stats.beta, [300, 500], [0.36, 0.22, 0.2, 1e-3], [0.4, 0.55, 0.58, 0.999]),
    "lognormal(a, b)": (
        lambda a, b: stats.lognorm(b, scale=np.exp(a)),
        [1, 0.1],
        [2, 1e-3],
        [3, 1e4],
    ),
    "cauchy(a, b)": (stats.cauchy, [1, 2], [1, -30], [4, 80]),
    "exponential(a*b)": (lambda a, b: stats.expon(0, 1 / (a * b)), [1, 2], [1, 1e-30], [2, 900]),
    "weibull(a, b)": (lambda a, b: stats.weibull_min(a, 0, b), [3, 2], [1, 1e-12], [2, 30]),
    "laplace(a, b)": (stats.laplace, [1, 2], [0, -1200], [4, 1300]),
    "loglaplace(a, b)": (
        lambda a, b: stats.loglaplace(1 / b, 0, np.exp(a)),
        [1, 0.1],
        [2, 0.01],
        [4],
    ),
    "uniform(a, b)": (lambda a, b: stats.uniform(a, b - a), [1, 3], [1.5], [2.5]),
    "loguniform(a, b)": (stats.loguniform, [1, 3], [1.5], [2.5]),
}
QUICK = ("normal(a, b)", "gamma(a, b)", "student_t(300*b, a, b)")


def log_tail(given, limit, side):
    plain = given.logsf(limit) if side > 0 else given.logcdf(limit)
    if plain > -600:
        return plain
    at, step = given.logpdf(limit), 1e-7 * abs(limit)
    scale = step / (at - given.logpdf(limit + side * step))
    room = min(abs(given.support()[side > 0] - limit) / scale, 80)
    area, _ = quad(lambda z: np.exp(given.logpdf(limit + side * scale * z) - at), 0, room)
    return at + np.log(area * scale)


def value_and_slopes(fields, point):
    values, slopes = call(compile_objective(load_spec(fields)), point, jacobian=True)
    return values[0], slopes[0]


@pytest.mark.parametrize(
    "text",
    [pytest.param(text, marks=[pytest.mark.slow] * (text not in QUICK)) for text in FAMILIES],
)
def test_tails_are_exact_far_out(text):
    family, point, below, above = FAMILIES[text]
    limits, sides = [*below, *above], [-1] * len(below) + [1] * len(above)
    cells = [f"{'<' if side < 0 else '>'}{at}" for at, side in zip(limits, sides, strict=True)]
    objective = {"model": f"y ~ {text}", "data": {"y": [*cells, above[0]]}}
    spec = load_spec({"parameters": {"a": {}, "b": {}}, "objective": objective})
    (found,) = CompiledModel(spec, "density").recorded(point := np.array(point, float), True)

    def exact(point):
        given = family(*point)
        tails = [log_tail(given, *each) for each in zip(limits, sides, strict=True)]
        return -np.array([*tails, given.logpdf(above[0])])

    np.testing.assert_allclose(found.outputs[0], exact(point), 1e-9, 1e-10)
    slopes = [(exact(point + h) - exact(point - h)) / 2e-5 for h in np.diag(point) * 1e-5]
    np.testing.assert_allclose(found.slopes * point, np.transpose(slopes), 1e-4, 1e-6)


def test_a_value_at_or_past_a_limit_counts_as_the_limit_and_a_marked_cell_as_its_own():
    data = {"y": [0, 0.1, "<0,05", "0,5", 9, "≥ 3"], "x": [0, 1, 1, 1, 1, 1], "top": [5] * 6}
    model = "y ~ censored(lognormal(log(a*x), s), 0.1, high=top)"
    spec = load_spec(
        {"parameters": {"a": {}, "s": {}}, "objective": {"model": model, "data": data}}
    )

    def exact(a, s):
        given = stats.lognorm(s, scale=a)
        return -given.logcdf([0.1, 0.05]).sum() - given.logpdf(0.5) - given.logsf([5, 3]).sum()

    value, slopes = value_and_slopes(json.loads(spec.model_dump_json()), [0.7, 1.2])
    assert value == pytest.approx(exact(0.7, 1.2), 1e-12)
    rises = exact(0.7 + 1e-7, 1.2) - value, exact(0.7, 1.2 + 1e-7) - value
    np.testing.assert_allclose(slopes, np.divide(rises, 1e-7), 1e-4)


def test_a_falling_left_side_turns_a_bound():
    objective = {"model": "1/y ~ normal(a, 1)", "data": {"y": ["<0.5", 2]}}
    value = tempering.evaluate({"parameters": {"a": {}}, "objective": objective}, {"a": 1})
    assert value == pytest.approx(-stats.norm.logsf(2, 1) - stats.norm.logpdf(0.5, 1))


def test_a_fit_is_scipy_s():
    y = np.random.default_rng(0).normal(1, 2, 200)
    mean, sd = stats.norm.fit(stats.CensoredData(y[y > 0.5], left=[0.5] * (y <= 0.5).sum()))
    objective = {"model": "y ~ censored(normal(m, s), 0.5, inf)", "data": {"y": y}}
    parameters = {"m": {"low": -50, "high": 50}, "s": {"low": 0.01, "high": 50}}
    result = tempering.solve({"parameters": parameters, "objective": objective, "seed": 0})
    assert result.best.parameters == pytest.approx({"m": mean, "s": sd}, abs=1e-3)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("model", "cells", "cause"),
    [
        ("y ~ a", [1, "<1"], "row 2, column 'y': '<1' is a bound, which needs a distribution"),
        ("y ~ censored(poisson(a), 1, inf)", [1, 2], "only a continuous distribution"),
        ("y ~ censored(a, 1, inf)", [1, 2], r"censored takes \(distribution, low, high\)"),
        ("y ~ censored(normal(a, 1), 3, 2)", [1, 2], "high - low is -1"),
        ("y ~ lognormal(a, 1)", [1, "<0"], "row 2 of the data: y is 0"),
    ],
)
def test_faults_are_named(model, cells, cause):
    with pytest.raises(tempering.SpecError, match=cause):
        load_spec({"parameters": {"a": {}}, "objective": {"model": model, "data": {"y": cells}}})
