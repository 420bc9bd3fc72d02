"""The rise of the value confirms the standard errors, or a warning gives both figures."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, special

import tempering
from tempering._objectives.checking import load_spec
from tempering._objectives.fit_report.findings import examine
from tempering._objectives.fit_report.formula_fit import FormulaFit
from tempering._spec.space import Space

BRIEF = {"evaluations": 3000}
FIGURES = (
    r"error of (\S+) may mislead.* give (\S+), but .* gives (.+) below the best and (.+) above"
)


def fit_at(point, parameters, **objective):
    spec = load_spec({"parameters": parameters, "objective": objective})
    return FormulaFit(spec, Space(spec.parameters), np.array(point, float))


def test_a_wall_on_one_side_is_named_with_the_figures_of_both_routes(fit_in):
    x = np.r_[np.linspace(-1, 1, 40), 3000]
    y = np.r_[np.arange(40) % 2, 1]
    data = {"x": x, "y": y}
    result = fit_in({"b": (-5, 5)}, "y ~ bernoulli(expit(b*x))", data, stop=BRIEF)
    (warning,) = result.warnings
    name, *figures = re.search(FIGURES, warning).groups()
    best, error = result.best.parameters["b"], result.standard_errors["b"]
    rises = [
        -special.log_expit((2 * y - 1) * b * x).sum() - result.best.value
        for b in (best - error, best + error)
    ]
    right = [error, *(error / np.sqrt(2 * rise) for rise in rises)]
    assert name == "b" and list(map(float, figures)) == pytest.approx(right, rel=0.01)
    assert "far from linear" in warning


def test_a_jump_that_the_derivatives_do_not_see_is_noticed():
    x = np.linspace(0, 1, 4000)
    y = 0.5 * x + 3 * (x > 0.5) + np.random.default_rng(0).normal(0, 0.2, x.size)
    fit = fit_at([0.5], {"a": {}}, model="y ~ a*x + 3*(x > a)", data={"x": x, "y": y})
    assert "may mislead" in examine(fit).warnings[0]


@pytest.mark.parametrize("model", ["y ~ m", "y ~ normal(m, 1)"])
def test_a_point_short_of_the_minimum_is_blamed_on_the_search(model):
    y = np.random.default_rng(0).normal(0, 1, 100)
    at, short = (fit_at([y.mean() + s], {"m": {}}, model=model, data={"y": y}) for s in (0, 0.2))
    assert not examine(at).warnings and "a longer search" in examine(short).warnings[0]


def test_the_edge_of_a_uniform_distribution_has_no_ordinary_error():
    y = np.random.default_rng(0).uniform(0, 2, 50)
    fit = fit_at([y.max()], {"top": {}}, model="y ~ uniform(0, top)", data={"y": y})
    assert "impossible" in examine(fit).warnings[0]


def test_a_curved_valley_is_followed_before_the_errors_are_doubted(fit_in):
    x = np.linspace(10, 11, 30)

    def curve(x, a, k):
        return a * np.exp(-k * x)

    y = curve(x, 1e3, 0.7) + np.random.default_rng(1).normal(0, 0.02, x.size)
    result = fit_in({"a": (1, 1e5), "k": (0, 3)}, "y ~ a*exp(-k*x)", {"x": x, "y": y}, stop=BRIEF)
    best, covariance = optimize.curve_fit(curve, x, y, [1e3, 0.7])
    step = covariance[0] / covariance[0, 0] ** 0.5
    straight = np.square(curve(x, *best + step) - curve(x, *best)).sum() / 0.02**2
    assert straight > 4 and not result.warnings


def test_a_poor_hessian_is_taken_again_until_the_routes_agree(monkeypatch):
    y = np.random.default_rng(0).poisson(5, 200)
    first = FormulaFit.information_root
    monkeypatch.setattr(FormulaFit, "information_root", lambda *given: 30 * first(*given))
    found = examine(fit_at([y.mean()], {"m": {}}, model="y ~ poisson(m)", data={"y": y}))
    assert found.errors == pytest.approx([(y.mean() / y.size) ** 0.5], rel=1e-4)
    assert not found.warnings


@pytest.mark.parametrize("rows", [600, 120_000])
def test_the_report_of_many_groups_never_holds_the_whole_jacobian(rows):
    random, count = np.random.default_rng(0), 150
    group, x = random.permutation(np.arange(rows) % count), random.uniform(1, 2, rows)
    y = 1 + group * x + random.normal(0, 0.1, rows)
    sums, squares = np.bincount(group, x), np.bincount(group, x * x)
    normal = np.block([[np.array([[rows]]), sums[None]], [sums[:, None], np.diag(squares)]])
    best = np.linalg.solve(normal, np.r_[y.sum(), np.bincount(group, x * y)])
    variance = np.square(best[0] + best[1:][group] * x - y).sum() / (rows - best.size)
    data, parameters = {"g": group, "x": x, "y": y}, {"a": {}, "k": {"shape": count}}
    fit = fit_at(best, parameters, model="y ~ a + k[g]*x", data=data)
    fit.probes = 8
    tracemalloc.start()
    found = examine(fit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.errors == pytest.approx(np.sqrt(variance * np.diag(np.linalg.inv(normal))))
    assert not found.warnings and peak < 30e6


def test_blocks_of_dense_rows_give_the_errors_of_all_rows():
    random = np.random.default_rng(0)
    x = random.uniform(0, 1, 30_001)
    y = 1 + 2 * x + random.normal(0, 0.1, x.size)
    spec = {"parameters": {"b": {}, "a": {}}, "stop": {"evaluations": 200}, "seed": 0}
    result = tempering.solve(
        spec | {"objective": {"model": "y ~ a + b*x", "data": {"x": x, "y": y}}}
    )
    np.testing.assert_allclose(result.fit.covariance, np.polyfit(x, y, 1, cov=True)[1], 1e-6)
