"""Rows that break a model, and boxes in which most of a model is flat."""

import numpy as np
import pytest

BOX, DATA = {"a": (0, 100), "b": (-5, 5)}, {"t": [1, 0, 2, 4, 8], "y": [8, 9, 4, 2, 1]}


def test_a_row_that_holds_the_fit_back_is_named(fit_in):
    assert "`t ** b` is undefined in row 2" in fit_in(BOX, "y ~ a*t**b", DATA).warnings[-1]


def test_a_row_that_is_undefined_only_far_from_the_best_is_not(fit_in):
    result = fit_in(BOX, "y ~ a*t**b", DATA | {"y": [3, 0, 12, 48, 192]})
    assert result.best.parameters == pytest.approx({"a": 3, "b": 2}) and not result.warnings


@pytest.mark.parametrize(
    ("model", "let", "term"),
    [
        ("y ~ a + b*log(t)", {}, "log(t)"),
        ("y ~ a + sqrt(t - 0.5)*b", {}, "sqrt(t - 0.5)"),
        ("y ~ a + rate", {"rate": "b/(2*t)"}, "b / (2 * t)"),
        ("y ~ where(t > 0, 1/t, log(a*t)) + b", {}, "log(a * t)"),
    ],
)
def test_a_row_that_is_never_defined_fails_the_job_at_once(fit_in, model, let, term):
    result = fit_in(BOX, model, DATA, let=let)
    assert result.state == "failed" and result.evaluations < 100_000
    assert f"`{term}` is undefined in row 2" in result.error and "t = 0" in result.error


def test_a_thin_region_where_every_row_is_defined_is_found(fit_in):
    data = {"t": DATA["t"], "y": 2 * np.sqrt(np.array(DATA["t"]) + 1e-4)}
    result = fit_in({"a": (0, 10), "b": (-1e-3, 0.9)}, "y ~ a*sqrt(t - b)", data)
    assert result.best.parameters == pytest.approx({"a": 2, "b": -1e-4})


@pytest.mark.parametrize("span", [1e-3, 5, 1e4, 1e7])
@pytest.mark.slow
def test_a_decay_is_fitted_in_a_box_that_is_far_too_wide(fit_in, span):
    t = np.linspace(span / 30, span, 30)
    data, box = {"t": t, "y": 5 * np.exp(-3.5 * t / span)}, dict.fromkeys("ak", (-1e9, 1e9))
    for seed in range(5):
        best = fit_in(box, "y ~ a*exp(-k*t)", data, seed).best
        assert best.parameters == pytest.approx({"a": 5, "k": 3.5 / span})
