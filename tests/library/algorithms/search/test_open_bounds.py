"""Parameters with a missing bound."""

import numpy as np
import pytest

import tempering


def solve(parameter, **objective):
    return tempering.solve({"seed": 0, "parameters": {"x": parameter}, "objective": objective})


@pytest.mark.parametrize(
    ("parameter", "at"),
    [
        *(({}, at) for at in (0, -3e-7, 12.5, -4e8)),
        ({"low": 2}, 5e3),
        ({"high": -2}, -70),
        ({"low": -5}, -4),
        ({"start": 1e23}, 6e23),
        ({"type": "int"}, -12_345),
        ({"low": 0.5, "step": 0.25}, 40.75),
    ],
)
@pytest.mark.thorough
def test_a_minimum_is_found_wherever_it_lies(parameter, at):
    result = solve(parameter, expression=f"(x - {at})**2")
    assert result.best.parameters["x"] == pytest.approx(at, rel=1e-9, abs=1e-12)
    assert not result.warnings


def test_the_one_bound_holds():
    result = solve({"low": 2}, expression="x**2")
    assert result.best.parameters["x"] == 2 and "on a bound" in result.warnings[0]


@pytest.mark.parametrize("formula", ["-x", "1/(1 + x)", "exp(-x)"])
def test_a_minimum_that_runs_away_is_reported(formula):
    assert "runs away in x" in " ".join(solve({"low": 0}, expression=formula).warnings)


def test_a_fit_needs_no_bounds_and_says_when_it_runs_away():
    t = np.linspace(1, 900, 30)
    noise = np.random.default_rng(0).normal(0, 1, 30)
    fitted, runaway = (
        tempering.solve(
            {
                "seed": 0,
                "parameters": {"a": {}, "k": {"low": 0}},
                "objective": {"model": "y ~ a*t/(k + t)", "data": {"t": t, "y": y + noise}},
            }
        )
        for y in (5e3 * t / (200 + t), t + 1e-4 * t**2)
    )
    assert fitted.best.parameters == pytest.approx({"a": 5e3, "k": 200}, rel=1e-2)
    assert not fitted.warnings and "runs away in a, k" in " ".join(runaway.warnings)


def test_trials_need_both_bounds():
    with pytest.raises(tempering.SpecError, match=r"parameters\.x\.high: is required for trials"):
        tempering.solve({"parameters": {"x": {"low": 0}}}, function=abs)
