"""What a job does, and says, when its figures are in doubt."""

import re
from contextlib import closing

import numpy as np
import pytest
from scipy import stats

import tempering
from tempering._algorithms.sampling import exploration, pace, runner
from tempering._algorithms.sampling.algorithm import Sampling
from tempering._algorithms.sampling.draws import stored_draws
from tempering._algorithms.sampling.reference import reference_of
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

BOX = {"low": -10, "high": 10}
# Two peaks of equal weight. The wider is the lower.
PEAKS = "-logaddexp(-2*sum((x + 5)**2), -8*sum((x - 5)**2) + 6*log(2))"


def spec_of(expression, size=1, **fields):
    spec = {"seed": 1, "parameters": {"x": BOX | {"shape": [size]}}, "sample": {}}
    return spec | {"objective": {"expression": expression}, **fields}


def sampled(function, bounds=BOX, size=1, **fields):
    spec = {"seed": 1, "direction": "maximize", "parameters": {"x": bounds | {"shape": [size]}}}
    spec |= {"objective": {"cheap": True, "compile": False}, "sample": {}}
    return tempering.solve(spec | fields, function=function)


@pytest.fixture
def blind_start(monkeypatch):
    """The ladders start with the best mode alone, and with no leg to the prior."""
    begin = Sampling._begin

    def with_one_mode(self, reports):
        for report in reports:
            report.modes.clear()
        begin(self, reports)

    monkeypatch.setattr(Sampling, "_begin", with_one_mode)
    monkeypatch.setattr("tempering._algorithms.sampling.algorithm._CONFIRMATIONS", 0)


def test_fresh_descents_find_a_mode_that_the_ladders_lack(blind_start):
    result = tempering.solve(spec_of(PEAKS, 6))
    assert (result.stop_reason, result.warnings) == ("converged", [])
    assert (result.draws()["x"][:, 0] > 0).mean() == pytest.approx(0.5, abs=0.05)
    exact = np.log(2 * (np.pi / 2) ** 3 / 20**6)
    assert abs(result.posterior.log_evidence - exact) < 4 * result.posterior.log_evidence_error


def test_a_missed_mode_is_named_once_the_refinements_are_spent(blind_start, monkeypatch):
    monkeypatch.setattr(pace, "_MOST_REFINEMENTS", 0)
    (warning,) = tempering.solve(spec_of(PEAKS, 6)).warnings
    assert re.search(r"never visit a mode .* (4[5-9]|5[0-5])% of the posterior", warning)


def test_routes_to_the_evidence_that_disagree_are_both_given(monkeypatch):
    def broken(mixture):
        reference = reference_of(mixture)
        reference.offsets = reference.offsets + 1
        return reference

    monkeypatch.setattr(runner, "reference_of", broken)
    monkeypatch.setattr("tempering._algorithms.sampling.algorithm._CONFIRMATIONS", 10**9)
    (warning,) = tempering.solve(spec_of("sum(x**2)/2", sample={"effective": 100})).warnings
    first, second = map(float, re.findall(r"(-?[\d.]+) ± ", warning))
    exact = np.log((2 * np.pi) ** 0.5 / 20)
    assert "the prior's leg" in warning
    assert (first, second) == pytest.approx([exact - 1, exact], abs=0.15)


def test_a_plateau_under_the_peak_of_a_function_gets_its_mass():
    result = sampled(
        lambda x: np.logaddexp(-50 * x @ x, np.log((np.pi / 50) ** 1.5 / 8000)), size=3
    )
    assert (np.abs(result.draws()["x"]).max(axis=1) > 1).mean() == pytest.approx(0.5, abs=0.06)
    assert result.posterior.log_evidence == pytest.approx(
        np.log(2 * (np.pi / 50) ** 1.5 / 8000), abs=0.15
    )


@pytest.mark.parametrize(
    "run",
    [
        lambda: sampled(lambda x: -(x[0] ** 2) / 2 if x[0] < 1 else np.nan),
        lambda: sampled(lambda x: -(x[0] ** 2) / 2 if x[0] < 1 else np.inf),
        lambda: sampled(lambda x: -(x[0] ** 2) / 2 + {True: 0}[x[0] < 1]),
        lambda: tempering.solve(spec_of("sum(x**2/2 + 1e-9*sqrt(1 - x))")),
    ],
    ids=["nan", "infinite", "raises", "formula"],
)
def test_undefined_values_that_cut_the_posterior_are_named(run):
    share, at = re.search(r"at ([\d.]+)% .* x\[0\] = ([\d.]+)\.", run().warnings[-1]).groups()
    assert 2 < float(share) < 25 and float(at) >= 1


@pytest.mark.parametrize(("edge", "beyond"), [(1, -np.inf), (9, np.nan)])
def test_a_meant_cut_or_a_distant_nan_is_no_cause_for_a_warning(edge, beyond):
    assert not sampled(lambda x: -(x[0] ** 2) / 2 if x[0] < edge else beyond).warnings


def test_a_small_support_is_found_and_sampled():
    result = sampled(lambda x: -np.inf if abs(x - 3).max() > 0.1 else 0.0, size=2)
    assert not result.warnings
    assert result.posterior.log_evidence == pytest.approx(np.log(1e-4), abs=0.1)
    assert stats.kstest(result.draws()["x"][::4, 0], stats.uniform(2.9, 0.2).cdf).pvalue > 0.002


def test_a_support_that_is_never_found_fails_with_advice(monkeypatch):
    monkeypatch.setattr(exploration, "_CALLS_FOR_SUPPORT", 3000)
    result = sampled(lambda x: -np.inf)
    assert result.state == "failed" and "give a `start`" in result.error
    assert sampled(lambda x: -np.inf, stop={"evaluations": 1500}).evaluations == 1500


def test_a_job_that_is_left_unconverged_has_its_warnings_and_one_count_of_draws():
    spec = load_spec(spec_of(PEAKS, 6))
    loop = open_loop(spec, "")
    with closing(LocalEngine(spec)) as engine:
        loop.run(engine, lambda loop, _: not loop.result().posterior)
    result = loop.final_result()
    assert re.search("An interruption ended.*R-hat is above", " ".join(result.warnings))
    assert result.posterior.draws == len(stored_draws(spec, loop.checkpoint())["x"])
    assert result.diagnostics.round_trips == result.posterior.round_trips


@pytest.mark.filterwarnings("ignore")
def test_a_parameter_that_is_named_like_an_axis_reaches_arviz():
    pytest.importorskip("arviz")
    parameters = dict.fromkeys(("draw", "draw_", "chain", "x_dim_0"), BOX)
    formula = "(draw - 1)**2 + (draw_ - 2)**2 + (chain - 3)**2 + (x_dim_0 - 4)**2 + sum(x**2)"
    spec = spec_of(formula, 2)
    result = tempering.solve(spec | {"parameters": spec["parameters"] | parameters})
    means = result.to_arviz().posterior.mean()
    found = [float(means[name]) for name in ("draw__", "draw_", "chain_", "x_dim_0_")]
    assert found == pytest.approx([1, 2, 3, 4], abs=0.1)


def test_a_function_is_sampled_in_few_calls_on_two_rungs():
    mixing = np.tril(np.ones((6, 6)))
    result = sampled(lambda x: -np.square(mixing @ x).sum() / 0.02, size=6)
    assert [rung.moves for rung in result.diagnostics.rungs] == [["pcn"], ["reference"]]
    assert not result.warnings and result.evaluations < 15_000
    assert result.posterior.sd["x"] == pytest.approx([0.1] + [0.02**0.5] * 5, rel=0.1)
    exact = 6 * np.log(0.1 * (2 * np.pi) ** 0.5 / 20)
    assert abs(result.posterior.log_evidence - exact) < 4 * result.posterior.log_evidence_error


@pytest.mark.parametrize("limit", [40, 300, 700, 3000])
def test_every_kind_of_round_keeps_to_the_limit_on_calls(limit):
    calls = []
    result = sampled(lambda x: calls.append(1) or -x @ x, size=4, stop={"evaluations": limit})
    assert (result.stop_reason, result.evaluations, len(calls)) == ("evaluations", limit, limit)
