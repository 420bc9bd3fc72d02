import json
import re

import numpy as np
import pytest
from scipy import optimize

import tempering
from tempering._objectives.checking import load_spec

T = np.linspace(0, 5, 60)
NOISE = np.random.default_rng(0).standard_normal(60)
BOX = {"a": {"low": 0, "high": 100}, "k": {"low": 1e-3, "high": 50, "scale": "log"}}


def fit(y, model="y ~ a*exp(-k*t)", parameters=BOX, constraints=(), **objective):
    data = {"t": T.tolist(), "y": y.tolist(), "s": (0.01 + 0.05 * T).tolist()}
    spec = {"seed": 1, "parameters": parameters, "constraints": list(constraints)}
    return tempering.solve(spec | {"objective": {"model": model, "data": data, **objective}})


def decay(t, a, k):
    return a * np.exp(-k * t)


@pytest.mark.slow
def test_every_certified_fit_is_solved_with_its_standard_errors(shared):
    for name, certified in json.loads((shared / "fits" / "certified.json").read_text()).items():
        result = tempering.solve(
            load_spec(shared / "fits" / f"{name}.toml").model_copy(update={"seed": 0})
        )
        assert (name, result.stop_reason) == (name, "converged")
        assert result.best.value <= certified["solved_at"], name
        if name != "Lanczos1":  # Its residuals are rounding error.
            expected = sorted(certified["standard_errors"].values())
            assert sorted(result.standard_errors.values()) == pytest.approx(expected, rel=1e-4), (
                name
            )


def test_sigma_weights_the_rows_as_scipy_does():
    sigma = 0.01 + 0.05 * T
    y = decay(T, 3, 0.7) + sigma * NOISE
    expected, covariance = optimize.curve_fit(decay, T, y, [3, 0.7], sigma)
    result = fit(y, sigma="s")
    assert list(result.best.parameters.values()) == pytest.approx(expected, rel=1e-6)
    assert list(result.standard_errors.values()) == pytest.approx(
        np.sqrt(np.diag(covariance)), rel=1e-4
    )
    assert result.warnings == []


@pytest.mark.parametrize(
    ("loss", "total"),
    [
        ("absolute", lambda r: np.abs(r).sum()),
        ("huber", lambda r: np.where(abs(r) <= 1, r**2, 2 * abs(r) - 1).sum()),
        ("cauchy", lambda r: np.log1p(r**2).sum()),
    ],
)
@pytest.mark.thorough
def test_a_robust_loss_is_minimized_and_shrugs_off_outliers(loss, total):
    y = decay(T, 30, 0.7) + 0.3 * NOISE + 50 * (np.arange(60) % 15 == 7)
    result = fit(y, loss=loss)
    found = list(result.best.parameters.values())
    options = {"xatol": 1e-12, "fatol": 1e-12}
    other = optimize.minimize(
        lambda p: total(decay(T, *p) - y), [30, 0.7], method="Nelder-Mead", options=options
    )
    assert result.best.value == pytest.approx(total(decay(T, *found) - y), rel=1e-12)
    assert result.best.value <= other.fun * (1 + 1e-9)
    assert found == pytest.approx([30, 0.7], rel=0.03)
    assert 0.05 < result.standard_errors["a"] < 0.5


def test_a_fit_keeps_to_a_constraint():
    y = decay(T, 3, 0.7) + 0.01 * NOISE
    result = fit(y, constraints=["a*k <= 1.5"])
    along = optimize.minimize_scalar(lambda k: np.sum((decay(T, 1.5 / k, k) - y) ** 2), (0.3, 0.7))
    assert result.best.value == pytest.approx(along.fun, rel=1e-8)


def test_a_product_of_parameters_is_not_determined():
    result = fit(
        decay(T, 3, 0.7) + 0.01 * NOISE, "y ~ a*b*exp(-k*t)", BOX | {"b": {"low": 0, "high": 9}}
    )
    assert (result.standard_errors["a"], result.standard_errors["b"]) == (None, None)
    assert 0 < result.standard_errors["k"] < 0.01
    assert any("do not determine a, b" in warning for warning in result.warnings)


@pytest.mark.parametrize("seed", range(4))
def test_gains_in_the_rounding_error_of_an_exact_fit_do_not_keep_it_going(seed):
    t = np.linspace(0, 3, 40)
    data = {"t": t, "y": np.round(2 * np.exp(-1.3 * t) + np.exp(-4 * t), 13)}
    parameters = {name: {"low": 0, "high": 10} for name in "abuv"}
    objective = {"model": "y ~ a*exp(-u*t) + b*exp(-v*t)", "data": data}
    result = tempering.solve({"seed": seed, "parameters": parameters, "objective": objective})
    assert result.best.value < 1e-24
    assert int(re.search(r"within ([\d,]+)", result.evidence)[1].replace(",", "")) < 10_000
