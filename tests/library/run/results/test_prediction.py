"""`predict`, against textbook formulas and NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tempering
from tempering._run.results import prediction
from tests.library.run.results.conftest import DECAY, NOISE, T

pytestmark = pytest.mark.filterwarnings("error")
NEW = np.array([-1.0, 0.3, 2, 7])
WIDE = (-50, 50)


def delta(result, slopes):
    slopes = np.column_stack(slopes)
    return np.sqrt(np.sum(slopes @ np.array(result.fit.covariance) * slopes, axis=1))


def test_least_squares_have_the_bands_of_the_textbook(decay, monkeypatch):
    a, k = decay.best.parameters.values()
    curve, reach = a * np.exp(-k * NEW), stats.t.ppf(0.95, T.size - 2)
    error = delta(decay, [curve / a, -NEW * curve])
    both = np.sqrt(error**2 + decay.best.value / (T.size - 2))
    expected = [curve, *(curve + side * reach * e for e in (error, both) for side in (-1, 1))]
    found = decay.predict({"t": NEW}, level=0.9)["y"]
    assert list(found) == ["mean", "low", "high", "predictive_low", "predictive_high"]
    np.testing.assert_allclose([*found.values()], expected, rtol=1e-9)
    monkeypatch.setattr(prediction, "_BLOCK_NUMBERS", 21)
    np.testing.assert_allclose([*decay.predict({"t": NEW}, 0.9)["y"].values()], expected, 1e-9)


@pytest.mark.filterwarnings("ignore:Left out")
def test_rows_come_in_any_form_of_table(decay, tmp_path):
    expected = decay.predict({"t": [1.5, 2.5]})["y"]["high"]
    (tmp_path / "new.csv").write_text("Run 7\n\nT (s);note\n1,5;a\n2,5;b\n")
    frame = pd.DataFrame({"T": [1.5, 2.5], "other": ["a", "b"]})
    for table in (tmp_path / "new.csv", frame, {"t": ("1.5", "2.5")}):
        np.testing.assert_array_equal(decay.predict(table)["y"]["high"], expected)
    assert decay.predict({"t": 1.5})["y"]["high"].tolist() == [expected[0]]
    np.testing.assert_array_equal(
        decay.predict({"t": [None, 2.5]})["y"]["high"], [np.nan, expected[1]]
    )
    assert decay.predict({"t": []})["y"]["mean"].size == 0
    assert np.sum((decay.predict()["y"]["mean"] - DECAY["y"]) ** 2) == pytest.approx(
        decay.best.value
    )


@pytest.mark.parametrize(
    ("data", "level", "message"),
    [
        ({"x": [1]}, 0.9, "data: the model needs the column 't'; the rows have 'x'"),
        ({"t": [1, 2], "y": [1]}, 0.9, "data: column 'y' has 1 rows"),
        ({"t": [1, "soon"]}, 0.9, "data: row 2, column 't'"),
        ({"t": np.ones((2, 2))}, 0.9, "data: column 't' should be a list of numbers"),
        ([1, 2], 0.9, "data: should be a table"),
        ({}, 0.9, "data: should be a table"),
        ({"t": [1]}, 95, "level: should be between 0 and 1"),
        ({"t": [1]}, "0.9", "level: should be a number"),
    ],
)
def test_bad_rows_and_levels_are_named(decay, data, level, message):
    with pytest.raises(tempering.SpecError, match=message):
        decay.predict(data, level)


def test_sigma_comes_from_the_rows_or_is_guessed_aloud(fit):
    data = DECAY | {"error": 0.05 + T / 50}
    weights = {"sigma": "error", "absolute_sigma": True}
    result = fit("y ~ a*exp(-0.7*t)", data, objective=weights, a=WIDE)
    found = result.predict({"t": NEW, "error": 0.2})["y"]
    both = np.hypot(delta(result, [np.exp(-0.7 * NEW)]), 0.2)
    np.testing.assert_allclose(found["predictive_high"] - found["mean"], 1.959964 * both, 1e-6)
    with pytest.warns(RuntimeWarning, match="no column 'error', so the band of new data"):
        np.testing.assert_array_equal(result.predict({"t": NEW})["y"]["low"], found["low"])


def test_a_summary_of_the_data_keeps_its_fitted_value(fit):
    centred = {"let": {"c": "t - t.mean()"}}
    result = fit("y ~ a + b*c/np.max(t) + 0*t[0]", objective=centred, a=WIDE, b=WIDE)
    a, b = result.best.parameters.values()
    np.testing.assert_allclose(result.predict({"t": NEW})["y"]["mean"], a + b * (NEW - 2.5) / 5)
    with pytest.raises(LookupError, match="each row reads the other rows"):
        fit("y ~ a*roll(t, 1)", a=WIDE).predict({"t": NEW})


def test_as_many_rows_as_an_array_has_elements_are_still_rows(fit):
    rates = np.linspace(0.1, 3, 61)
    result = fit("y ~ a*sum(exp(-rates*t))", objective={"constants": {"rates": rates}}, a=WIDE)
    expected = result.best.parameters["a"] * np.exp(-np.outer(rates, rates)).sum(axis=1)
    np.testing.assert_allclose(result.predict({"t": rates})["y"]["mean"], expected)


def test_a_curve_has_a_band_where_its_parameters_have_no_errors(fit):
    twice, once = fit("y ~ (a + b)*t", a=WIDE, b=WIDE), fit("y ~ a*t", a=WIDE)
    assert twice.standard_errors == {"a": None, "b": None}
    np.testing.assert_allclose(*(each.predict({"t": NEW})["y"]["low"] for each in (twice, once)))


def test_likelihoods_have_their_own_noise_and_groups_their_names(fit):
    random, run = np.random.default_rng(1), np.tile(["mon", "tue"], 15)
    counts = random.poisson(np.where(run == "mon", 400, 100) * np.exp(-0.3 * T))
    data = {"t": T, "run": run, "n": counts, "y": np.exp(1 + 0.2 * NOISE)}
    model = ["n ~ poisson(top[run]*exp(-k*t))", "y ~ lognormal(m, 0.2)"]
    result = fit(model, data, top={"low": 1, "high": 999, "shape": 2}, k=(0, 2), m=(-3, 3))
    found, best = result.predict({"t": [1, 1], "run": ["tue", "mon"]}), result.best.parameters
    mean = np.array(best["top"][::-1]) * np.exp(-best["k"])
    np.testing.assert_allclose(found["n"]["mean"], mean)
    margin = (found["n"]["high"] - mean) / 1.96
    simulated = random.poisson(random.normal(mean, margin, (200_000, 2)))
    edges = [found["n"]["predictive_low"], found["n"]["predictive_high"]]
    np.testing.assert_allclose(edges, np.quantile(simulated, [0.025, 0.975], axis=0), atol=1)
    exact = np.exp(best["m"] + 1.959964 * 0.2 * np.sqrt(1 + 1 / T.size))
    np.testing.assert_allclose(found["y"]["predictive_high"], exact, 1e-5)
    with pytest.raises(tempering.SpecError, match="no group 'wed'; its groups are 'mon', 'tue'"):
        result.predict({"t": [1], "run": ["wed"]})
    with pytest.warns(RuntimeWarning, match="no prediction of n: .*needs the column 'run'"):
        assert list(result.predict({"t": [1]})) == ["y"]


def test_a_posterior_has_the_bands_of_its_draws(line_posterior):
    draws, found = line_posterior.draws(), line_posterior.predict({"t": NEW})["y"]
    curves = draws["a"][:, None] + draws["b"][:, None] * NEW
    np.testing.assert_allclose(found["mean"], curves.mean(axis=0))
    edges = np.quantile(curves, [0.025, 0.975], axis=0, method="hazen")
    np.testing.assert_allclose([found["low"], found["high"]], edges)
    exact = 2 * 1.96 * np.sqrt(0.25 * (1 + 1 / T.size + (NEW - 2.5) ** 2 / (T.size * T.var())))
    np.testing.assert_allclose(found["predictive_high"] - found["predictive_low"], exact, 0.06)


def test_equations_take_a_known_group_s_dose_or_a_new_one(fit):
    t, dose = np.tile([1.0, 2, 4], 2), np.repeat([1.0, 3], 3)
    data = {"t": t, "who": [*"aaabbb"], "dose": [1, None, None, None, 3, None]}
    data["y"] = dose * np.exp(-0.5 * t) + 0.01 * NOISE[:6]
    ode = {"time": "t", "group": "who", "initial": {"u": "dose"}, "rates": {"u": "-k*u"}}
    result = fit("y ~ u", data, objective={"ode": ode}, k=(0, 3))
    times, k = np.array([9, 0.5, 0.5]), result.best.parameters["k"]
    found, curve = result.predict({"t": times, "who": [*"bab"]})["y"], np.exp(-k * times)
    np.testing.assert_allclose(found["mean"], [3, 1, 3] * curve, 1e-6)
    margin = stats.t.ppf(0.975, 5) * delta(result, [[3, 1, 3] * curve * times])
    np.testing.assert_allclose(found["high"] - found["mean"], margin, 1e-4)
    found = result.predict({"t": times, "who": ["c", "a", "c"], "dose": [None, 5, 7]})["y"]
    np.testing.assert_allclose(found["mean"], [7, 5, 7] * curve, 1e-6)
    with pytest.raises(tempering.SpecError, match="was not fitted, so it needs the column 'dose'"):
        result.predict({"t": [1], "who": ["c"]})


def test_a_complex_statement_has_both_parts(fit):
    z = 2 / (1 + 0.5j * T) + 0.01 * NOISE
    data = {"w": T, "re": z.real, "im": z.imag}
    result = fit("re + 1j*im ~ r/(1 + 1j*w*tau)", data, r=(0, 9), tau=(0, 9))
    real, imaginary = result.predict({"w": NEW}).items()
    assert (real[0], imaginary[0]) == ("real(re + 1j*im)", "imag(re + 1j*im)")
    r, tau = result.best.parameters.values()
    np.testing.assert_allclose(
        real[1]["mean"] + 1j * imaginary[1]["mean"], r / (1 + 1j * NEW * tau)
    )


def test_a_linear_fit_predicts_and_profiles_by_its_chosen_columns():
    columns = np.random.default_rng(2).normal(size=(5, T.size))
    data = {f"x{j}": column for j, column in enumerate(columns)}
    data["y"] = 2 * columns[1] - columns[3] + 0.1 * NOISE
    result = tempering.solve({"objective": {"linear": "y", "nonzeros": 2, "data": data}, "seed": 1})
    covariance = np.linalg.inv(columns[[1, 3]] @ columns[[1, 3]].T) * result.best.value / 28
    margin, best = stats.t.ppf(0.975, 28) * covariance[0, 0] ** 0.5, result.best.parameters
    found = result.predict({"x1": [1], "x3": [0]})["y"]
    interval = result.profile("coefficients")["coefficients[1]"]
    for low in (found["low"][0], interval["low"]):
        assert best["coefficients"][1] - low == pytest.approx(margin, rel=1e-4)


def test_a_function_is_a_model_of_the_arrays_that_it_reads(decay, tmp_path):
    t, y, error = T.copy(), DECAY["y"].copy(), np.full(T.size, 2.0)

    def curve(a, k):
        return a * np.exp(-t * k)

    spec = {"parameters": {"a": {"low": 0, "high": 10}, "k": {"low": 0, "high": 5}}, "seed": 1}
    spec["objective"] = {"cheap": True, "returns": "residuals"}
    result = tempering.solve(spec, function=lambda a, k: (y - curve(a, k)) / error)
    t[:] = y[:] = 0  # The result has its own copies.
    result.save(tmp_path / "fit.zip")
    expected = [*decay.predict({"t": NEW})["y"].values()]
    for each in (result, tempering.load(tmp_path / "fit.zip")):
        np.testing.assert_allclose([*each.predict({"t": NEW})["y"].values()], expected, 1e-6)
    with pytest.raises(LookupError, match="not the difference of a model and data"):
        tempering.solve(spec, function=lambda a, k: np.tanh(a * np.exp(-k * T) - 1)).predict()


def test_what_has_no_model_says_so(decay):
    search = tempering.solve({"parameters": {"x": {}}, "objective": {"expression": "x**2"}})
    with pytest.raises(LookupError, match="no model of rows"):
        search.predict({"t": [1]})
    with pytest.raises(LookupError, match="only a copy"):
        tempering.Result.model_validate_json(decay.model_dump_json()).predict({"t": [1]})
