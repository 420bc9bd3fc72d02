"""Whole sampling jobs, against posteriors that are known exactly."""

import re

import numpy as np
import pytest
from scipy import stats

import tempering
from tempering._algorithms.sampling import pace, summary
from tempering._algorithms.sampling.reference import Mixture
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

BOX = {"low": -10, "high": 10}
T = np.linspace(0, 1, 12)
LINE = {"t": T, "y": 1 + 2 * T + 0.3 * np.cos(17 * T), "w": 0.2 + T / 5}
PEAKS = "-logaddexp(log(0.4) - sum((x + 3)**2)/2, log(0.6) - 8*sum((x - 2)**2) + 5*log(4))"


def spec_of(parameters, objective, **fields):
    objective = {"expression": objective} if isinstance(objective, str) else objective
    return {"seed": 3, "parameters": parameters, "objective": objective, "sample": {}, **fields}


def sampled(*args, function=None, **fields):
    return tempering.solve(spec_of(*args, **fields), function=function)


def assert_evidence(result, exact):
    posterior = result.posterior
    assert (result.stop_reason, result.warnings) == ("converged", [])
    assert abs(posterior.log_evidence - exact) < 4 * posterior.log_evidence_error < 0.3


def test_a_narrow_peak_gets_its_true_weight():
    result = sampled({"x": BOX | {"shape": 5}}, PEAKS)
    draws = result.draws()["x"]
    assert draws.shape == (result.posterior.draws, 5) and min(result.posterior.ess["x"]) >= 1000
    assert (draws[:, 0] > 0.5).mean() == pytest.approx(0.6, abs=0.05)
    assert_evidence(result, 5 * np.log((2 * np.pi) ** 0.5 / 20))
    assert result.best.parameters["x"] == pytest.approx([2] * 5, abs=1e-4)


@pytest.mark.parametrize("sigma", ["w", "0.2 + t/5", "hypot(`w`, 0)"])
@pytest.mark.thorough
def test_least_squares_with_sigma_is_a_normal_likelihood(sigma):
    priors = {name: {"prior": "normal(0, 3)"} for name in "ab"}
    result = sampled(priors, {"model": "y ~ a + b*t  # a line", "data": LINE, "sigma": sigma})
    design, noise = np.c_[T**0, T], np.diag(LINE["w"] ** 2)
    marginal = stats.multivariate_normal(0 * T, noise + 9 * design @ design.T)
    assert_evidence(result, marginal.logpdf(LINE["y"]))
    covariance = np.linalg.inv(design.T @ np.linalg.solve(noise, design) + np.eye(2) / 9)
    assert [*result.posterior.sd.values()] == pytest.approx(np.diag(covariance) ** 0.5, rel=0.1)


def test_an_unknown_noise_is_sampled_and_flat_priors_give_no_evidence():
    result = sampled({"a": {}, "b": {}}, {"model": "y ~ a + b*t", "data": LINE})
    line, draws = stats.linregress(T, LINE["y"]), result.draws()
    squares = np.square(LINE["y"] - line.intercept - line.slope * T).sum()
    assert stats.kstest(draws["b"][::5], stats.t(10, line.slope, line.stderr).cdf).pvalue > 0.002
    assert stats.kstest(squares / draws["noise"][::5] ** 2, stats.chi2(10).cdf).pvalue > 0.002
    assert result.posterior.log_evidence is None and not result.warnings and result.fit


def test_both_parts_of_a_complex_statement_have_the_noise():
    objective = {"model": "y + 1j*t ~ a*(1 + 1j)", "data": LINE, "sigma": 1}
    posterior = sampled({"a": {}}, objective).posterior
    wanted = (LINE["y"] + T).mean() / 2, 24**-0.5
    assert (posterior.mean["a"], posterior.sd["a"]) == pytest.approx(wanted, abs=0.025)


def test_equations_are_sampled_like_their_solution():
    data = {"t": T, "y": np.exp(-T) + 0.05 * np.cos(17 * T)}
    ode = {"time": "t", "initial": {"u": 1}, "rates": {"u": "-k*u"}}
    solved, written = (
        sampled({"k": {"low": 0, "high": 5}}, {"data": data, "sigma": 0.05, **fields}).posterior
        for fields in ({"model": "y ~ u", "ode": ode}, {"model": "y ~ exp(-k*t)"})
    )
    assert solved.log_evidence == pytest.approx(written.log_evidence, abs=0.05)
    assert solved.mean["k"] == pytest.approx(written.mean["k"], abs=0.2 * written.sd["k"])


def test_with_no_likelihood_every_kind_of_parameter_follows_its_prior():
    parameters = {
        "log": {"low": 1, "high": 1e4, "scale": "log"},
        "count": {"prior": "poisson(3)"},
        "tenth": {"low": 0, "high": 1, "step": 0.1},
        "many": {"low": 1, "high": 99, "type": "int", "scale": "log"},
        "kind": {"choices": ["=a", "b"]},
        "size": {"choices": [8, 2]},
        "fixed": {"low": 2, "high": 2},
        "spread": {"prior": "gamma(9, 9)", "low": 0.01, "high": 99, "scale": "log"},
        "below": {"prior": "normal(0, spread)", "high": 0},
    }
    result = sampled(parameters, "ln(3)*(kind == 'b')")
    assert_evidence(result, np.log(2 / 3))
    draws, mean = result.draws(), result.posterior.mean
    found = [
        np.log10(draws["log"]).mean(),
        (draws["many"] < 10).mean(),
        (draws["kind"] == "=a").mean(),
    ]
    assert found == pytest.approx([2, 0.5, 0.75], rel=0.1)
    wanted = {"count": 3, "tenth": 0.5, "size": 5, "fixed": 2, "spread": 1, "below": -0.8}
    assert {name: mean[name] for name in wanted} == pytest.approx(wanted, rel=0.1)
    assert mean["kind"] is None and 0.3 in draws["tenth"] and draws["count"].dtype == int


def test_constraints_cut_the_prior_which_is_normalized_again():
    result = sampled(
        {"x": {"low": 0, "high": 1, "shape": 2}}, "-log(x[0])", constraints="x[0] <= x[1]"
    )
    assert_evidence(result, np.log(1 / 3))
    assert result.posterior.mean["x"] == pytest.approx([0.5, 0.75], abs=0.03)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.thorough
def test_a_function_of_one_vector_is_sampled():
    result = tempering.sample(lambda x: -(x[0] ** 2) / 2 - x[1], [(-9, 11), (0, 30)], seed=0)
    assert_evidence(result, np.log((2 * np.pi) ** 0.5 / 600))
    assert result.posterior.mean["x"] == pytest.approx([0, 1], abs=0.15)
    assert result.draws()["x"].shape == (result.posterior.draws, 2)
    pytest.importorskip("arviz")
    assert result.to_arviz().posterior["x"].shape == (4, result.posterior.draws // 4, 2)


def test_a_job_carries_on_from_every_checkpoint_with_the_same_bits():
    spec = load_spec(spec_of({"x": BOX | {"shape": 5}}, PEAKS, sample={"effective": 200}))
    engine, loop = LocalEngine(spec), open_loop(spec, "")
    while loop.stop_reason is None:
        loop = open_loop(spec, "", loop.checkpoint())
        loop.run(engine, lambda *_: False)
    engine.close()
    assert loop.result().posterior == tempering.solve(spec).posterior


@pytest.mark.parametrize(
    ("stop", "said"),
    [
        ({"evaluations": 20}, "`stop.evaluations` ended the job before there were any draws"),
        ({"steps": 25}, "`stop.steps` ended the sampling early.*R-hat is above.*round trips"),
    ],
)
def test_a_job_that_stops_early_says_so(stop, said):
    result = sampled({"x": BOX | {"shape": 5}}, PEAKS, stop=stop)
    assert result.state == "succeeded" and re.search(said, " ".join(result.warnings))


@pytest.mark.parametrize("formula", ["a**2", "(a - b)**2", "a**2 + log1p(b**2)/4"])
@pytest.mark.thorough
def test_an_improper_posterior_is_named(formula):
    result = sampled({"a": {}, "b": {}}, formula)
    assert result.stop_reason == "exhausted" and "improper" in result.warnings[0]


def test_a_funnel_is_said_to_diverge(monkeypatch):
    monkeypatch.setattr(pace, "_HOPELESS_WORK", 0)
    parameters = {"v": {"prior": "normal(0, 3)"}, "x": {"shape": 9}}
    result = sampled(parameters, "sum(x**2)/2*exp(-2*v) + 9*v", stop={"steps": 3000})
    assert any("diverged" in warning or "R-hat" in warning for warning in result.warnings)


def test_a_mode_that_is_never_visited_is_named():
    spec = load_spec(spec_of({"x": BOX}, "x**2"))
    loop, engine = open_loop(spec, ""), LocalEngine(spec)
    loop.run(engine, lambda *_: True)
    engine.close()
    assert not loop.final_result().warnings
    loop.algorithm._ladders.peaks = Mixture(np.ones(1), np.array([[3.0]]), np.full((1, 1, 1), 0.01))
    assert "never visit a mode" in loop.final_result().warnings[0]


def test_constraints_that_leave_no_room_fail_the_job():
    result = sampled(
        {"a": BOX, "b": BOX},
        "a*a",
        constraints=["a + 3*b <= 1", "a + 3*b >= 1"],
        stop={"steps": 500},
    )
    assert result.error == summary.NO_MODE or any("R-hat" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"objective": {"external": True}}, "sample: needs a formula"),
        ({"constraints": ["x == 1"]}, r"constraints\[0\]: an equality"),
        ({"stop": {"target": 0}}, "stop.target: does not go with"),
        ({"method": "gdxld"}, "method.rungs: does not go with"),
        ({"sample": {"effective": 10**7}}, "sample.effective: may be at most 1,000,000"),
        ({"parameters": {"x": BOX | {"shape": 501}}}, "at most 500 numbers"),
        ({"objective": {"model": "y ~ x", "data": LINE, "loss": "huber"}}, "student_t"),
        ({"objective": {"model": "y ~ x*noise", "data": {"y": [1], "noise": [1]}}}, "rename"),
    ],
)
def test_what_cannot_be_sampled_is_refused(fields, cause):
    with pytest.raises(tempering.SpecError, match=cause):
        load_spec(spec_of({"x": BOX}, "x") | fields)


def test_only_a_costly_ladder_with_one_peak_loses_its_leg_to_the_prior(monkeypatch):
    def legs(expression):
        parameters = {"x": {"low": -9, "high": 9}}
        spec = {"parameters": parameters, "objective": {"expression": expression}, "sample": {}}
        return {*tempering.solve(spec | {"seed": 0}).posterior.barriers}

    monkeypatch.setattr("tempering._algorithms.sampling.algorithm._CONFIRMATIONS", 10**9)
    assert legs("x**2") == {"reference", "prior"}
    monkeypatch.setattr("tempering._algorithms.sampling.pace._WORTH_DROPPING", 0)
    assert legs("x**2") == {"reference"}
    assert legs("(x**2 - 9)**2") == {"reference", "prior"}
