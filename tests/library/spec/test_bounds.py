"""Bounds for each element of an array, and periodic parameters."""

import math

import numpy as np
import pytest
from scipy import stats

import tempering
from tempering._objectives.checking import load_spec
from tempering._spec import Parameter
from tempering._spec.space import Space

TWO = {"shape": [2]}
ANGLE = {"low": 0, "high": math.tau, "periodic": True}
T = np.linspace(0, 6, 40)
NOISE = 0.1 * np.random.default_rng(0).normal(size=T.size)


def spec_of(parameter, expression="sum(x)", **fields):
    objective = {"expression": expression}
    return {"seed": 0, "parameters": {"x": parameter}, "objective": objective, **fields}


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        ({"low": [0, 1]}, r"x.low: has shape \[2\], but .* add shape = \[2\]"),
        (TWO | {"high": [1, 2, 3]}, r"x.high: has shape \[3\], but the parameter is shape \[2\]"),
        (TWO | {"low": [0, "a"]}, "x.low: should be a number, or lists"),
        (TWO | {"low": [0, True]}, "x.low: should be a number, or lists"),
        (TWO | {"low": [0, math.inf]}, "x.low: should hold finite numbers, or -inf"),
        (TWO | {"high": [0, math.nan]}, "x.high: should hold finite numbers"),
        (TWO | {"low": [0, 3], "high": 2}, r"x\[1\]: low \(3\) is above high \(2\)"),
        (TWO | {"low": [1, 0], "high": 2, "scale": "log"}, r"x.low\[1\]: should be above 0"),
        (TWO | {"low": [0, 0.5], "type": "int"}, r"x.low\[1\]: should be a whole .* not 0.5"),
        (TWO | {"low": [0, 2], "start": 1}, r"x.start\[1\]: 1 is outside the bounds, 2 to inf"),
        (TWO | {"low": [0, 0.5], "step": 1, "start": [1, 1]}, r"x.start\[1\]: 1 is not among 0.5"),
        (TWO | {"low": 0, "high": [0, 1], "prior": "normal(0, 1)"}, "x.prior: has no density"),
        ({"low": 0, "periodic": True}, "x.high: is required with `periodic`"),
        ({"low": 0, "high": 23, "type": "int", "periodic": True}, "x.periodic: is for real"),
        ({"choices": [1, 2], "periodic": True}, "x.periodic: does not go with `choices`"),
        (ANGLE | {"prior": "beta(2, 2)"}, "x.prior: should cover the whole period"),
    ],
)
def test_a_fault_is_named_with_its_element(parameter, message):
    with pytest.raises(tempering.SpecError, match=message):
        load_spec(spec_of(parameter))


@pytest.mark.parametrize(
    "more", [{}, {"scale": "log"}, {"step": 0.1}, {"type": "int"}, {"high": [3, None], "start": 2}]
)
def test_an_element_has_the_box_of_a_parameter_with_its_bounds(more):
    given = {"low": [1, 2], "high": [3, 9]} | more
    apart = {
        f"x{j}": Parameter(
            **{name: v[j] if isinstance(v, list) else v for name, v in given.items()}
        )
        for j in range(2)
    }
    whole = Space({"x": Parameter(**given | TWO)})
    for own, expected in zip(whole.box, Space(apart).box, strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-15)
        assert own.dtype == expected.dtype


def test_a_search_keeps_each_element_within_its_own_bounds():
    x = {"shape": [2, 2], "low": np.array([[2, -np.inf], [5, -9]]), "high": [[3, None], [5, -4]]}
    spec = spec_of(x, "sum((x - 1)**2)")
    result = tempering.solve(spec)
    np.testing.assert_allclose(result.best.parameters["x"], [[2, 1], [5, -4]], atol=1e-6)
    assert "bound of x[0, 0], x[1, 1];" in result.warnings[0]
    loaded = load_spec(spec)
    assert (
        tempering.Spec.model_validate_json(loaded.model_dump_json()).parameters == loaded.parameters
    )


def test_trials_take_bounds_for_each_element_and_refuse_a_period():
    def run(x):
        spec = {"seed": 0, "parameters": {"x": x}, "stop": {"evaluations": 6}}
        return tempering.solve(spec, function=lambda x: float(np.sum(x)))

    tried = np.array(
        [t.parameters["x"] for t in run(TWO | {"low": [0, 8], "high": [1, 9]}).trials()]
    )
    assert ((tried >= [0, 8]) & (tried <= [1, 9])).all()
    with pytest.raises(tempering.SpecError, match=r"x\.high: is required for trials"):
        run(TWO | {"low": 0, "high": [1, None]})
    with pytest.raises(tempering.SpecError, match=r"x\.periodic: .* Trials do not wrap"):
        run(ANGLE)


def test_each_element_truncates_its_prior_by_itself():
    low, high = np.array([0, -np.inf, -1]), np.array([np.inf, np.inf, 0.5])
    x = {"shape": [3], "low": low, "high": high, "prior": "normal(0, 1)"}
    posterior = tempering.solve(spec_of(x, "sum(x**2)/2", sample={})).posterior
    cut = stats.truncnorm(low * 2**0.5, high * 2**0.5, scale=2**-0.5)
    masses = [np.diff(stats.norm(0, sd).cdf([low, high]), axis=0) for sd in (2**-0.5, 1)]
    assert posterior.mean["x"] == pytest.approx(cut.mean(), abs=0.06)
    evidence = np.log(masses[0] / masses[1] / 2**0.5).sum()
    assert posterior.log_evidence == pytest.approx(evidence, abs=0.1)


def wave(phase):
    """Data whose best phase is exactly this one."""
    design = np.column_stack([np.sin(T + phase), np.cos(T + phase)])
    return 2 * design[:, 0] + NOISE - design @ np.linalg.lstsq(design, NOISE, rcond=None)[0]


def fit_of(y, phase, is_function):
    spec = {"seed": 0, "parameters": {"a": {"low": 0, "high": 5}, "phase": phase}}
    if not is_function:
        objective = {"model": "y ~ a*sin(t + phase)", "data": {"t": T, "y": y}}
        return tempering.solve(spec | {"objective": objective})

    def residuals(a, phase, given=phase):
        assert given["low"] <= phase <= given["high"]
        return a * np.sin(T + phase) - y

    objective = {"cheap": True, "compile": False, "returns": "residuals"}
    return tempering.solve(spec | {"objective": objective}, function=residuals)


@pytest.mark.parametrize(("phase", "is_function"), [(0, False), (-0.003, False), (0, True)])
def test_a_fit_at_the_join_is_the_fit_in_the_middle(phase, is_function):
    at_join = fit_of(wave(phase), ANGLE, is_function)
    inside = fit_of(wave(phase), {"low": -3, "high": 3}, False)
    assert (at_join.warnings, at_join.failed_evaluations) == ([], 0)
    assert abs(math.remainder(at_join.best.parameters["phase"] - phase, math.tau)) < 1e-6
    assert at_join.standard_errors == pytest.approx(inside.standard_errors, rel=1e-3)
    assert sum(each.value < 2 * at_join.best.value for each in at_join.minima) == 1


def test_a_descent_crosses_the_join():
    spec = spec_of(ANGLE | {"start": 0.5}, "-cos(x + 0.5)", stop={"evaluations": 25})
    result = tempering.solve(spec | {"method": {"rungs": [{"move": "hop"}]}})
    assert result.best.parameters["x"] == pytest.approx(math.tau - 0.5, abs=1e-5)
    assert len(result.minima) == 1


def test_a_posterior_across_the_join_is_summarized_on_the_circle():
    result = tempering.solve(spec_of(ANGLE, "-20*cos(x + 0.05)", sample={}))
    posterior, x, exact = result.posterior, result.draws()["x"], stats.vonmises(20, math.tau - 0.05)
    assert result.warnings == [] and ((x >= 0) & (x <= math.tau)).all()
    found = [getattr(posterior, name)["x"] for name in ("mean", "q05", "q95")]
    assert found == pytest.approx([exact.mean(), *exact.ppf([0.05, 0.95])], abs=0.04)
    assert posterior.sd["x"] == pytest.approx(20**-0.5, rel=0.08)
    assert posterior.log_evidence == pytest.approx(np.log(np.i0(20)), abs=0.06)
