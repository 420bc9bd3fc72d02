"""Priors that are hard to sample as they are written, against exact answers."""

import numpy as np
import pytest
from scipy import special, stats

import tempering
from benchmarks.trust.conjugates import generated


def sampled(parameters, model, **data):
    objective = {"model": model, "data": data} if data else {"expression": model}
    spec = {"seed": 2, "parameters": parameters, "objective": objective, "sample": {}}
    return tempering.solve(spec)


def assert_evidence(result, exact):
    posterior = result.posterior
    assert (result.stop_reason, result.warnings) == ("converged", [])
    assert abs(posterior.log_evidence - exact) < 4 * posterior.log_evidence_error < 0.3


def integrated(grid, log_density):
    """The logarithm of the integral, and the mean."""
    density = np.exp(log_density - log_density.max())
    whole = np.trapezoid(density, grid)
    return np.log(whole) + log_density.max(), np.trapezoid(density * grid, grid) / whole


@pytest.mark.parametrize("seed", range(100, 110))
@pytest.mark.thorough
def test_a_generated_conjugate_posterior_is_right(seed):
    problem = generated(seed)
    result = tempering.solve(problem.spec)
    assert (problem.faults(result), result.warnings) == ([], [])


@pytest.mark.parametrize("shape", [1e-9, 0.001, 0.2])
@pytest.mark.thorough
def test_a_gamma_prior_keeps_its_mass_below_the_smallest_number(shape):
    result = sampled({"r": {"prior": f"gamma({shape}, 0.001)"}}, "k ~ poisson(r)", k=[0, 0, 0])
    assert_evidence(result, shape * np.log(0.001 / 3.001))
    assert result.draws()["r"].min() > 0


def test_a_beta_prior_keeps_its_mass_at_both_ends():
    result = sampled({"p": {"prior": "beta(0.003, 0.001)"}}, "p")
    assert_evidence(result, np.log(special.hyp1f1(0.003, 0.004, -1)))
    assert result.posterior.mean["p"] == pytest.approx(3 / (3 + np.e), abs=0.05)


def test_a_bound_cuts_a_diffuse_prior():
    result = sampled({"r": {"prior": "gamma(0.05, 0.01)", "high": 2}}, "k ~ poisson(r)", k=[1])
    kept = special.gammainc(1.05, 2.02) / special.gammainc(0.05, 0.02)
    assert_evidence(result, np.log(0.05 * 0.01**0.05 / 1.01**1.05 * kept))
    assert result.draws()["r"].max() <= 2


@pytest.mark.parametrize("noise", [8.0, 0.2])
@pytest.mark.thorough
def test_centred_effects_give_the_posterior_of_their_marginal_model(noise):
    y = 3 + np.hypot(2, noise) * stats.norm.ppf(np.linspace(0.03, 0.97, 20))
    parameters = {
        "mu": {"prior": "normal(0, 10)"},
        "tau": {"prior": "normal(0, 5)", "low": 0},
        "theta": {"prior": "normal(mu, tau)", "shape": [20]},
    }
    result = sampled(parameters, f"y ~ normal(theta[g], {noise})", y=y, g=np.arange(20))
    grid = np.linspace(0, 15, 151)
    marginals = (stats.multivariate_normal(cov=100 + (t**2 + noise**2) * np.eye(20)) for t in grid)
    heights = [each.logpdf(y) for each in marginals] + stats.halfnorm(scale=5).logpdf(grid)
    evidence, mean = integrated(grid, heights)
    assert_evidence(result, evidence)
    assert abs(result.posterior.mean["tau"] - mean) < 0.15 * result.posterior.sd["tau"]
    assert result.best.parameters["tau"] > 0.1


@pytest.mark.parametrize(
    ("prior", "model", "marginal"),
    [
        ("gamma(c, c/4)", "poisson(p[g])", lambda c: stats.nbinom(c, c / (c + 4))),
        (
            "beta(0.4*c, 0.6*c)",
            "binomial(10, p[g])",
            lambda c: stats.betabinom(10, 0.4 * c, 0.6 * c),
        ),
    ],
)
@pytest.mark.thorough
def test_rates_and_chances_may_share_a_concentration(prior, model, marginal):
    k, grid = np.array([0, 3, 4, 4, 5, 7]), np.linspace(-8, 16, 400)
    parameters = {"c": {"prior": "lognormal(2, 3)"}, "p": {"prior": prior, "shape": [6]}}
    result = sampled(parameters, f"k ~ {model}", k=k, g=np.arange(6))
    heights = marginal(np.exp(grid)).logpmf(k[:, None]).sum(axis=0) + stats.norm(2, 3).logpdf(grid)
    evidence, mean = integrated(grid, heights)
    assert_evidence(result, evidence)
    assert np.log(result.draws()["c"]).mean() == pytest.approx(mean, abs=0.3)


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_function_may_have_a_hierarchical_prior():
    parameters = {"s": {"prior": "lognormal(0, 1)"}, "m": {"prior": "lognormal(0, s)"}}
    spec = {"seed": 0, "parameters": parameters, "sample": {}}
    spec["objective"] = {"cheap": True, "compile": False}
    result = tempering.solve(spec, function=lambda s, m: (np.log(m) - 1) ** 2 / 2)
    grid = np.linspace(-6, 6, 400)
    heights = stats.norm(0, np.hypot(np.exp(grid), 1)).logpdf(1) - grid**2 / 2
    assert_evidence(result, integrated(grid, heights)[0])


def test_a_spread_that_collapses_in_the_likelihood_is_named():
    parameters = {"tau": {"prior": "exponential(1)"}, "m": {"low": -9, "high": 9, "shape": [6]}}
    parameters["mu"] = {"prior": "normal(1, 1)"}
    result = sampled(parameters, "sum((m - 1)**2)/2 + sum((m - mu)**2)/2/tau**2 + 6*log(tau)")
    assert "mu + tau*z" in " ".join(result.warnings)


def test_a_likelihood_with_mass_beyond_the_smallest_number_is_named():
    result = sampled({"p": {"low": 0, "high": 1}}, "0.999*log(p)")
    assert any("draws of p round to a bound" in warning for warning in result.warnings)
