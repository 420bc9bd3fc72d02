"""Descents in the logarithms of rates, most of whose steps are taken on rough solutions."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import tempering

t = np.linspace(0.3, 9, 15)
WIDE = {"low": 1e-6, "high": 1e6, "scale": "log"}


def middle(a, b, size):
    """The second of three states in a chain."""
    return size * a * (np.exp(-a * t) - np.exp(-b * t)) / (b - a)


def chain(y, **fields):
    ode = {"time": "t", "initial": {"u": "size", "v": 0}, "rates": {"u": "-a*u", "v": "a*u - b*v"}}
    return {
        "parameters": {"a": WIDE, "b": WIDE, "size": {"low": 0, "high": 1e6}},
        "objective": {"model": "y ~ v", "data": {"t": t, "y": y}, "ode": ode},
        "seed": 0,
    } | fields


@pytest.mark.parametrize("noise", [0.05, 1e-6])
def test_the_fit_is_exact_although_its_data_may_be_finer_than_a_rough_solution(noise):
    y = middle(2, 0.3, 5) + noise * np.random.default_rng(0).normal(size=t.size)
    known = least_squares(lambda x: middle(*x) - y, [2, 0.3, 5], xtol=1e-15, ftol=1e-15, gtol=None)
    result = tempering.solve(chain(y, stop={"evaluations": 1500}))
    found = middle(*result.best.parameters.values())
    np.testing.assert_allclose(found, known.fun + y, 0, noise / 20)


@pytest.mark.parametrize("evaluations", [9, 26, 60])
def test_a_descent_that_is_cut_short_reports_no_rough_value(evaluations):
    y = middle(2, 0.3, 5)
    given = chain(y, stop={"evaluations": evaluations})
    for name, start in {"a": 9, "b": 0.05, "size": 2}.items():
        given["parameters"][name] = given["parameters"][name] | {"start": start}
    result = tempering.solve(given | {"method": {"replicas": 1}})
    misfit = middle(*result.best.parameters.values()) - y
    assert result.evaluations <= evaluations
    assert result.best.value == pytest.approx(misfit @ misfit, rel=1e-6, abs=1e-10)
    assert result.best.value < np.sum((middle(9, 0.05, 2) - y) ** 2) / 4
