"""Solutions are solved again at the best, and the job refines its solver or warns."""

import numpy as np
import pytest
from scipy.special import gammainc

import tempering
from benchmarks.trust.equations import judged
from benchmarks.trust.systems import FORMS
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

t = np.linspace(0.5, 10, 20)
noise = np.random.default_rng(0).normal(0, 0.02, t.size)


def spec_of(model, y, rates, initial, ode=None, **sections):
    ode = {"time": "t", "rates": rates, "initial": initial, **(ode or {})}
    return {
        "seed": 0,
        "parameters": {"a": {"low": 0.5, "high": 9}, "k": {"low": 0.5, "high": 9}},
        "objective": {"model": model, "data": {"t": t, "y": y}, "ode": ode},
        **sections,
    }


def decay(model="y ~ log(u)", ode=None, **sections):
    """The state falls to 1e-22 of its peak, and its logarithm is a straight line."""
    return spec_of(model, np.log(3) - 5 * t + noise, {"u": "-k*u"}, {"u": "a"}, ode, **sections)


def fitted_line():
    (slope, height), covariance = np.polyfit(t, np.log(3) - 5 * t + noise, 1, cov=True)
    errors = np.sqrt(np.diag(covariance))
    return {"a": np.exp(height), "k": -slope}, {"a": np.exp(height) * errors[1], "k": errors[0]}


def doubts(result):
    return [each for each in result.warnings if "solution" in each]


def test_a_search_refines_its_solver_until_the_routes_agree():
    result, (best, errors) = tempering.solve(decay(stop={"evaluations": 1200})), fitted_line()
    assert result.best.parameters == pytest.approx(best, 1e-6) and not result.warnings
    assert result.standard_errors == pytest.approx(errors, 1e-4)
    assert result.evaluations == 1200


def test_a_refined_search_has_the_same_bits_across_a_pause_at_every_round():
    spec = load_spec(decay(stop={"evaluations": 1200}))
    whole, paused = open_loop(spec, "job"), open_loop(spec, "job")
    whole.run(engine := LocalEngine(spec), lambda *_: True)
    while paused.stop_reason is None:
        paused.run(engine, lambda *_: False)
        paused = open_loop(spec, "job", paused.checkpoint())
    engine.close()
    assert whole.algorithm.save()["refinement"] > 0
    assert paused.final_result().model_dump(exclude={"seconds"}) == whole.final_result().model_dump(
        exclude={"seconds"}
    )


def test_a_job_that_cannot_begin_again_warns_with_both_values_and_the_remedy():
    (warning,) = doubts(result := tempering.solve(decay(stop={"steps": 30})))
    assert f"the value is {result.best.value:.8g}, and " in warning
    assert "far below its own peak" in warning
    assert "Set `objective.ode.refinement` to at least" in warning
    refined = tempering.solve(decay(ode={"refinement": 2}, stop={"steps": 30}))
    assert refined.best.parameters == pytest.approx(fitted_line()[0], 1e-6)
    assert not refined.warnings


def test_a_pulse_that_no_rule_foresees_is_caught():
    """The density of a gamma distribution has no square, comparison or sigmoid to mark its peak."""
    pulse = "exp(1e6*log(t/5.2 + 1e-30) - 1e6*t/5.2 + 1e6*log(1e6) - gammaln(1e6))/(t + 1e-30)"
    y = 2 + 3 * gammainc(1e6, 1e6 * t / 5.2) + noise
    spec = spec_of("y ~ u", y, {"u": f"k*{pulse}"}, {"u": "a"}, stop={"evaluations": 1500})
    result, before = tempering.solve(spec), y[t < 5.2].mean()
    expected = {"a": before, "k": y[t > 5.2].mean() - before}
    assert result.best.parameters == pytest.approx(expected, 1e-4) and not result.warnings


def test_chaos_is_named():
    rates = {"u": "60*(v - u)", "v": "6*(u*(24 + a) - u*w - v)", "w": "6*u*v - 16*w"}
    initial, limits = {"u": "k", "v": 1, "w": 20}, {"max_steps": 50_000}
    result = tempering.solve(spec_of("y ~ u", noise, rates, initial, limits, stop={"steps": 1}))
    (warning,) = doubts(result)
    assert "chaotic" in warning and "No refinement" in warning


def test_exact_data_draw_no_warning():
    spec = spec_of("y ~ u", 3 * np.exp(-0.7 * t), {"u": "-k*u"}, {"u": "a"})
    result = tempering.solve(spec | {"stop": {"evaluations": 1000}})
    assert result.best.parameters == pytest.approx({"a": 3, "k": 0.7}, 1e-7)
    assert not result.warnings


@pytest.mark.slow
def test_a_sampler_refines_its_solver_too():
    result = tempering.solve(decay("y ~ normal(log(u), 0.02)", sample={"effective": 200}))
    best, _ = fitted_line()
    deviation = 0.02 / np.sqrt(np.sum((t - t.mean()) ** 2))
    assert not doubts(result)
    assert result.posterior.mean["k"] == pytest.approx(best["k"], abs=0.3 * deviation)
    assert result.posterior.sd["k"] == pytest.approx(deviation, 0.2)


def test_a_sampler_that_cannot_begin_again_warns():
    spec = decay("y ~ normal(log(u), 0.02)", sample={}, stop={"steps": 10})
    assert "in doubt" in doubts(tempering.solve(spec))[0]


@pytest.mark.parametrize("seed", range(len(FORMS)), ids=[form.__name__ for form in FORMS])
@pytest.mark.slow
def test_generated_systems_are_fitted_as_their_closed_forms_are(seed):
    outcome = judged(seed)
    assert not outcome.faults and not outcome.warnings


def test_errors_are_right_where_the_best_lies_on_the_kink_of_a_switch():
    outcome = judged(5069)
    assert not outcome.faults and not outcome.warnings
