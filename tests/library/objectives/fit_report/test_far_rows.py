"""Far rows, saturated probabilities and extreme scales leave values and errors right."""

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.trust.generated_fits import NAMES, judge
from tempering._compiler.formulas import call
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds import compile_objective

LOGIT = special.log_expit, lambda u: special.log_expit(-u)
PROBIT = special.log_ndtr, lambda u: special.log_ndtr(-u)
LINKS = {
    "expit(u)": LOGIT,
    "1/(1 + exp(-u))": LOGIT,
    "exp(u)/(exp(u) + 1)": LOGIT,
    "1 - expit(-u)": LOGIT,
    "0.5 + 0.5*tanh(u/2)": LOGIT,
    "(1 + erf(u/sqrt(2)))/2": PROBIT,
    "1 - 0.5*erfc(u/sqrt(2))": PROBIT,
    "1 - exp(-exp(u/20))": (
        lambda u: (
            np.log(-np.expm1(-np.exp(u / 20))) if u < 0 else np.log1p(-np.exp(-np.exp(u / 20)))
        ),
        lambda u: -np.exp(u / 20),
    ),
    "0.25 + (1 - 0.25)*expit(u)": (
        lambda u: np.log(0.25 + 0.75 * special.expit(u)),
        lambda u: np.log(0.75) + special.log_expit(-u),
    ),
}
BOX = {"a": (-5, 5), "b": (-5, 5)}


def native_of(model, y):
    objective = {"model": model, "data": {"y": [y, y]}}
    return compile_objective(load_spec({"parameters": {"u": {}}, "objective": objective}))


@pytest.mark.parametrize("link", LINKS)
def test_a_chance_that_rounds_to_0_or_1_keeps_its_logarithm(link):
    for y, log_chance in zip((1, 0), LINKS[link], strict=True):
        native = native_of(f"y ~ bernoulli({link})", y)
        for u in (-900.0, -40.0, -0.3, 0.0, 2.0, 40.0, 900.0):
            (value,), ((slope,),) = call(native, [u], jacobian=True)
            assert -value / 2 == pytest.approx(log_chance(u), rel=1e-10, abs=1e-14)
            right = (log_chance(u + 1e-4) - log_chance(u - 1e-4)) / 2e-4
            assert -slope / 2 == pytest.approx(right, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "energy"),
    [
        ("poisson(3*exp(u))", 2 * (900 - np.log(3)) + np.log(2)),
        ("poisson(10**u/4)", 2 * (900 * np.log(10) + np.log(4)) + np.log(2)),
        ("negative_binomial(2*exp(u), 1)", 2 * (900 - np.log(2))),
        ("exponential(3/exp(-u))", 900 - np.log(3)),
        ("gamma(2, 2*exp(u))", 2 * (900 - np.log(2)) - np.log(2)),
    ],
)
def test_a_rate_that_underflows_keeps_its_logarithm(model, energy):
    assert call(native_of(f"y ~ {model}", 2), [-900.0])[0][0] / 2 == pytest.approx(energy)


def test_a_row_whose_chance_rounds_to_1_leaves_the_errors_of_the_information_matrix(fit_in):
    random = np.random.default_rng(3)
    x = np.r_[random.normal(0, 1, 1500), 45, -2000]
    y = np.r_[random.binomial(1, special.expit(2 * x[:-2])), 0, 0]
    result = fit_in(
        BOX, "y ~ bernoulli(expit(a + b*x))", {"x": x, "y": y}, stop={"evaluations": 800}
    )
    design = np.c_[np.ones(x.size), x]
    p = special.expit(design @ list(result.best.parameters.values()))
    assert p[-2] == 1 and abs(design.T @ (y - p)).max() < 1e-3
    errors = np.sqrt(np.diag(np.linalg.inv(design.T * (p * (1 - p)) @ design)))
    assert list(result.standard_errors.values()) == pytest.approx(errors, rel=1e-3)
    assert result.fit.chi_square > 0 and not result.warnings


def test_counts_of_1e15_keep_their_digits(fit_in):
    y = np.rint(stats.norm.rvs(1e15, 1e15**0.5, 30, random_state=0))
    result = fit_in({"m": (1e14, 1e16)}, "y ~ poisson(m)", {"y": y}, stop={"evaluations": 800})
    error = (y.mean() / y.size) ** 0.5
    assert abs(result.best.parameters["m"] - y.mean()) < 0.02 * error
    assert result.standard_errors["m"] == pytest.approx(error, rel=1e-3)
    normal = -stats.norm.logpdf(y, y.mean(), y.mean() ** 0.5).sum()
    assert result.best.value == pytest.approx(normal, abs=1e-3)


@pytest.mark.parametrize(
    "seed",
    [s if s % 5 == 1 else pytest.param(s, marks=pytest.mark.slow) for s in range(len(NAMES))],
)
@pytest.mark.thorough
def test_a_generated_fit_is_scipy_s(seed):
    verdict = judge(seed, evaluations=3000)
    assert verdict.fault is None and not verdict.warnings


@pytest.mark.parametrize("seed", [5101, 5186])
def test_a_far_row_does_not_slow_a_fit_with_heavy_tails(seed):
    verdict = judge(seed, evaluations=3000)
    assert verdict.name.startswith(("student_t", "cauchy")) and verdict.fault is None
