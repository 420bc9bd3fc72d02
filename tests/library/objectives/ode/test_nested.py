"""Scales, offsets and noise that the model sets itself, against closed forms and against SciPy."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize
from scipy.stats import norm

import tempering
from tempering._algorithms.search.evaluator import Evaluator
from tempering._numerics.solvers.single_descent import linearize
from tempering._objectives.checking import load_spec
from tempering._objectives.fit_report import formula_fit

t, gel = np.tile(np.linspace(0.2, 6, 12), 2), np.repeat([0, 1], 12)
errors = np.random.default_rng(0).normal(size=t.size)
y = np.where(gel, 40, 7) * np.exp(-0.6 * t) + 1.5 + 0.2 * errors
WIDE = {"low": 1e-4, "high": 1e4, "scale": "log"}
LINEAR = "y ~ normal(scale[gel]*u + offset, sd)"


def fit(model, **parameters):
    ode = {"time": "t", "initial": {"u": 1}, "rates": {"u": "-k*u"}}
    return {
        "seed": 0,
        "parameters": {"k": WIDE, "scale": WIDE | {"shape": [2]}, "sd": WIDE} | parameters,
        "objective": {"model": model, "data": {"t": t, "gel": gel, "y": y}, "ode": ode},
    }


def evaluated(given, k):
    """The search's problem after one evaluation, with all else but `k` far from its best."""
    problem, _ = Evaluator(load_spec(given)).for_thread()
    problem.allowed_evaluations, position = 1, problem.domain.high - 0.1
    position[0] = np.log(k)
    return problem, linearize(problem, position)


def design(k):
    return np.column_stack([np.exp(-k * t) * (gel == 0), np.exp(-k * t) * gel, np.ones(t.size)])


@pytest.mark.parametrize("highest", [30, 0.5], ids=["free", "at a bound"])
def test_one_evaluation_solves_for_scales_an_offset_and_the_noise(highest):
    problem, value = evaluated(fit(LINEAR, offset={"low": -9, "high": highest}), k=0.9)
    known = lsq_linear(design(0.9), y, ([1e-4, 1e-4, -9], [1e4, 1e4, highest]), method="bvls")
    sd = np.sqrt(np.mean(known.fun**2))
    assert bool(known.active_mask.any()) == (highest < 1)
    np.testing.assert_allclose(problem.inputs, [0.9, *known.x[:2], sd, known.x[2]], 1e-6)
    assert value == pytest.approx(-norm.logpdf(known.fun, 0, sd).sum(), abs=1e-5)

    # The curvature in log(k) is that of the part of its slopes which the free columns lack.
    slopes, free = (
        -0.9 * t * (design(0.9)[:, :2] @ known.x[:2]),
        design(0.9)[:, : 2 + (highest > 1)],
    )
    own = slopes - free @ np.linalg.lstsq(free, slopes)[0]
    assert problem.gradient[0] == pytest.approx(slopes @ known.fun / sd**2, 1e-3)
    assert problem.curvature[0, 0] == pytest.approx(own @ own / sd**2, 1e-3)
    assert not problem.gradient[1:].any()


def test_the_scale_of_a_lognormal_is_a_geometric_mean():
    problem, _ = evaluated(fit("y ~ lognormal(log(scale[gel]*u), sd)"), k=0.4)
    logs = (np.log(y) + 0.4 * t).reshape(2, -1)
    known = [*np.exp(logs.mean(axis=1)), np.sqrt(logs.var(axis=1).mean())]
    np.testing.assert_allclose(problem.inputs[1:], known, 1e-6)


def test_a_search_lists_every_parameter_and_leaves_a_prior_its_say():
    model = "y ~ normal(scale[gel]*u + offset, sd + share*scale[gel]*u)"
    offset = {"low": -9, "high": 9, "prior": "normal(1, 0.05)"}
    given = fit(model, offset=offset, share={"low": 0.02, "high": 1})
    result = tempering.solve(given | {"stop": {"evaluations": 1500}})

    def energy(x):
        signal = design(x[0])[:, :2] @ x[1:3]
        fitted = norm.logpdf(y, signal + x[4], x[3] + x[5] * signal).sum()
        return -fitted - norm.logpdf(x[4], 1, 0.05)

    bounds = [*[(1e-4, None)] * 4, (-9, 9), (0.02, 1)]
    known = minimize(energy, [0.6, 7, 40, 0.2, 1, 0.03], method="SLSQP", bounds=bounds, tol=1e-13)
    np.testing.assert_allclose(np.hstack([*result.best.parameters.values()]), known.x, 2e-3)
    assert result.best.value == pytest.approx(known.fun, abs=1e-5)


def test_a_profile_holds_a_scale_that_the_search_would_set():
    given = fit("y ~ normal(scale[gel]*u + offset, 0.2)", offset={"low": -9, "high": 9})
    del given["parameters"]["sd"]
    result = tempering.solve(given | {"stop": {"evaluations": 300}})
    high = result.profile("offset")["offset"]["high"]

    def energy(x):
        return -norm.logpdf(y, design(x[0]) @ [*x[1:], high], 0.2).sum()

    assert minimize(energy, [0.6, 7, 40]).fun - result.best.value == pytest.approx(1.92, abs=0.02)


@pytest.mark.parametrize("size", [0.3, 0.7, 1.9, 2.3, 5.1, 8.9])
@pytest.mark.parametrize("hessian_work", [0, 1e99])
def test_a_parameter_whose_two_routes_cancel_costs_no_other_its_error(
    size, hessian_work, monkeypatch
):
    monkeypatch.setattr(formula_fit, "_HESSIAN_WORK", hessian_work)
    given = fit("y ~ normal(scale[gel]*u/size + 1.5, sd)", size={"low": size, "high": size * 1.01})
    given["objective"]["ode"]["initial"] = {"u": "size"}
    result = tempering.solve(given | {"stop": {"evaluations": 100}})
    best, found = result.best.parameters, result.standard_errors
    shapes = design(best["k"])[:, :2]
    slopes = np.column_stack([-t * (shapes @ best["scale"]), shapes])
    expected = best["sd"] * np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    np.testing.assert_allclose([found["k"], *found["scale"]], expected, 0.02)
    assert found["sd"] == pytest.approx(best["sd"] / np.sqrt(2 * t.size), 0.05)
    assert any("do not determine size within" in warning for warning in result.warnings)
