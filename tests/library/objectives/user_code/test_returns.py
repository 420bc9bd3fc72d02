"""Cheap functions that return residuals or a negative log likelihood."""

import numpy as np
import pytest
from scipy import optimize

import tempering

T = np.linspace(0, 4, 40)
Y = 2 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.03, T.size)
BOX = {"a": {"low": 0, "high": 5}, "k": {"low": 1e-3, "high": 10, "scale": "log"}}
BEST = optimize.least_squares(lambda p: p[0] * np.exp(-p[1] * T) - Y, [1, 1], xtol=1e-14)


def misfit(a, k):
    return a * np.exp(-k * T) - Y


def fit(function, parameters=BOX, evaluations=600, *, spec=(), **objective):
    objective = {"cheap": True, "compile": False, "returns": "residuals"} | objective
    fields = {"seed": 1, "parameters": parameters, "objective": objective}
    return tempering.solve(
        fields | {"stop": {"evaluations": evaluations}, **dict(spec)}, function=function
    )


def assert_is_the_fit(result):
    assert [result.best.parameters[name] for name in "ak"] == pytest.approx(BEST.x, 1e-6)


def with_matrix(a, k):
    return misfit(a, k), np.c_[np.exp(-k * T), -a * T * np.exp(-k * T)]


def with_columns(a, k):
    return misfit(a, k), dict(zip("ak", with_matrix(a, k)[1].T, strict=True))


BUFFER = np.zeros(T.size)


def in_one_buffer(a, k):
    BUFFER[:] = misfit(a, k)
    return BUFFER


@pytest.mark.parametrize(
    ("function", "gradient"),
    [
        (misfit, False),
        (in_one_buffer, False),
        (lambda a, k: misfit(a, k).reshape(5, 8).tolist(), False),
        (lambda a, k: misfit(a, k)[:20] + 1j * misfit(a, k)[20:], False),
        (with_matrix, True),
        (with_columns, True),
    ],
)
def test_the_value_is_the_least_sum_of_squares(function, gradient):
    result = fit(function, gradient=gradient)
    assert_is_the_fit(result)
    assert result.best.value == pytest.approx(2 * BEST.cost, 1e-10)


@pytest.mark.parametrize("evaluations", [1, 2, 7, 50, 333])
def test_every_call_is_counted_and_stays_within_the_limits(evaluations):
    calls = []

    def counted(a, k):
        calls.append((a, k))
        return misfit(a, k)

    box = {"a": {"low": 0, "high": 1.5}, "k": {"low": 0.9, "high": 0.9 + 1e-9}}
    assert fit(counted, box, evaluations).evaluations == len(calls) <= evaluations
    assert (np.min(calls, 0) >= [0, 0.9]).all() and (np.max(calls, 0) <= [1.5, 0.9 + 1e-9]).all()


def test_stepped_fixed_chosen_and_inactive_parameters_keep_to_their_values():
    seen = set()

    def model(a, k, power, shift, form, width=None):
        seen.add((power, shift, form, width is None))
        return a * np.exp(-k * T**power) + shift - Y + (form == "bump") * (1 + (width or 0))

    parameters = BOX | {
        "power": {"low": 0.5, "high": 2, "step": 0.5},
        "shift": {"low": 0, "high": 0},
        "form": {"choices": ["plain", "bump"]},
        "width": {"low": 1, "high": 2, "when": {"form": "bump"}},
    }
    assert_is_the_fit(fit(model, parameters, 3000))
    forms = [("plain", True), ("bump", False)]
    assert seen <= {(power, 0, *form) for power in (0.5, 1, 1.5, 2) for form in forms}


def test_a_start_that_is_nearly_zero_still_has_a_slope():
    parameters = {"a": {"low": -5, "high": 5, "start": 1e-14}}
    ladder = {"method": {"rungs": [{"move": "hop"}]}}
    result = fit(lambda a: a * T - 2 * T, parameters, 14, spec=ladder)
    assert result.best.parameters["a"] == pytest.approx(2)


def test_single_precision_gets_longer_differences():
    result = fit(lambda a, k: misfit(np.float32(a), np.float32(k)).astype(np.float32))
    assert result.best.value == pytest.approx(2 * BEST.cost, 1e-5)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [(1.5, "before they are squared"), ([], "array of residuals"), ("1", "array of residuals"),
     (np.ma.masked_less(Y, 1), "masked")],
)  # fmt: skip
def test_what_is_no_array_of_residuals_fails_with_its_cause(returned, cause):
    assert cause in fit(lambda a, k: returned, evaluations=5).error


def likelihood(a, k):
    return np.sum((misfit(a, k) / 0.03) ** 2) / 2


@pytest.mark.slow
def test_a_likelihood_is_minimized_and_can_be_sampled():
    assert_is_the_fit(fit(likelihood, evaluations=3000, returns="negative_log_likelihood"))
    sample = {"sample": {"effective": 200}}
    result = fit(likelihood, evaluations=10**6, spec=sample, returns="negative_log_likelihood")
    expected = 0.03 * np.sqrt(np.diag(np.linalg.inv(BEST.jac.T @ BEST.jac)))
    assert [*result.posterior.sd.values()] == pytest.approx(expected, 0.2)


@pytest.mark.parametrize(
    ("objective", "spec", "field"),
    [
        ({"returns": "value", "derived": {"b": "2*a"}}, {}, "objective.derived"),
        ({"derived": {"b": "2*c"}}, {}, "objective.derived.b"),
        ({"returns": "value", "absolute_sigma": True}, {}, "objective.absolute_sigma"),
        ({"cheap": False, "compile": True}, {}, "objective.compile"),
        ({"cheap": False, "vectorized": True}, {}, "objective.vectorized"),
        ({"cheap": False, "returns": "negative_log_likelihood"}, {}, "objective.returns"),
        ({"noisy": True}, {}, "objective.noisy"),
        ({}, {"direction": "maximize"}, "direction"),
        ({}, {"sample": {}}, "sample"),
        ({}, {"parameters": {"a": {"prior": "normal(0, 1)"}}}, "parameters.a.prior"),
    ],
)
def test_fields_that_contradict_each_other_are_refused(objective, spec, field):
    with pytest.raises(tempering.SpecError) as refused:
        fit(misfit, spec=spec, **objective)
    assert refused.value.field == field
