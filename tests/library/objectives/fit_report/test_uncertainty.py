"""Standard errors cover the truth, or a warning says why they do not."""

import re

import numpy as np
import pytest

import tempering
from tempering._core.losses import LOSSES

LINE, WIDE = "y ~ a*u + b*v", {"a": (-1e8, 1e8), "b": (-1e8, 1e8)}
U, V = np.ones(40), np.linspace(-1, 3, 40)
BRIEF = {"evaluations": 600}


def line(seed, noise):
    scatter = np.random.default_rng(seed).standard_normal(U.size)
    return {"u": U, "v": V, "y": 0.3 * U + 0.7 * V + noise * scatter}


def covered(result):
    best, errors = result.best.parameters, result.standard_errors
    return [abs(best[name] - true) <= 2 * errors[name] for name, true in (("a", 0.3), ("b", 0.7))]


@pytest.mark.parametrize(
    "fits", [25, pytest.param(200, marks=pytest.mark.slow)], ids=["pooled", "each"]
)
@pytest.mark.parametrize("constraints", [[], ["a + b == 1"]], ids=["free", "equality"])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.slow
def test_two_standard_errors_cover_the_truth(fit_in, loss, constraints, fits):
    shares = []
    for level, noise in enumerate([1e-6, 1e-3, 1, 1e3, 1e6]):
        given = {"loss": loss, "constraints": constraints, "stop": BRIEF}
        if LOSSES[loss].scaled:
            given["loss_scale"] = LOSSES[loss].advised_scale * noise
        seeds = range(level * fits, (level + 1) * fits)
        results = [fit_in(WIDE, LINE, line(seed, noise), **given) for seed in seeds]
        assert not any(result.warnings for result in results)
        shares.append(np.mean([covered(result) for result in results]))
    for share in shares if fits > 100 else [np.mean(shares)]:
        assert 0.90 <= share <= 0.99, shares


@pytest.mark.parametrize("noise", [100, 1e6])
@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_a_scale_that_is_too_small_is_named_with_the_one_to_set(fit_in, loss, noise):
    result = fit_in(WIDE, LINE, line(0, noise), loss=loss, stop=BRIEF)
    assert result.standard_errors == {"a": None, "b": None}
    scale = float(re.search(r"Set `loss_scale` to (\S+)\.$", result.warnings[0])[1])
    assert 0.5 < scale / noise / LOSSES[loss].advised_scale < 2
    again = fit_in(WIDE, LINE, line(0, noise), loss=loss, loss_scale=scale, stop=BRIEF)
    assert not again.warnings and all(covered(again))


@pytest.mark.parametrize(
    ("rows", "objective", "reason"),
    [
        (3, {"loss": "absolute"}, "cannot measure the noise"),
        (2, {}, "no row is left over"),
        (3, {"l1": 0.1}, "penalty biases"),
    ],
)
def test_missing_errors_come_with_their_reason(fit_in, rows, objective, reason):
    data = {"u": [1, 1, 1][:rows], "v": [0, 1, 2][:rows], "y": [1, 3.6, 5.1][:rows]}
    result = fit_in(WIDE, LINE, data, stop=BRIEF, **objective)
    assert not any((result.standard_errors or {}).values())
    assert len(result.warnings) == 1 and reason in result.warnings[0]


def test_errors_from_few_rows_are_doubted(fit_in):
    result = fit_in(WIDE, LINE, {"u": [1, 1, 1], "v": [0, 1, 2], "y": [1, 3.6, 5.1]}, stop=BRIEF)
    assert result.standard_errors["b"] == pytest.approx(0.31754, rel=1e-4)
    assert "only 3 rows for 2 fitted" in result.warnings[0]


@pytest.mark.parametrize("constraint", ["a + b == 1", "a + b <= 0.9", "a + b + 1e9*c == 1"])
@pytest.mark.thorough
def test_errors_lie_along_an_active_constraint(fit_in, constraint):
    data, total = line(1, 0.1), 0.9 if "<" in constraint else 1
    box = {"a": (-5, 5), "b": (-5, 5), "c": (0, 0)}
    result = fit_in(box, LINE, data, constraints=[constraint])
    reduced = fit_in({"a": (-5, 5)}, f"y ~ a*u + ({total} - a)*v", data).standard_errors["a"]
    assert [result.standard_errors[name] for name in "ab"] == pytest.approx([reduced] * 2)
    assert ["inequality" in warning for warning in result.warnings] == [True] * (total != 1)


def test_a_wide_box_does_not_loosen_an_equality(fit_in):
    best = fit_in(WIDE, LINE, line(0, 1e-6), constraints=["a + b == 1"]).best
    assert sum(best.parameters.values()) == pytest.approx(1, abs=1e-11)


def test_an_idle_constraint_and_a_slack_parameter_change_no_error(fit_in):
    box, data = {"a": (-5, 5), "b": (-5, 5)}, line(1, 0.1)
    free = fit_in(box, LINE, data).standard_errors
    result = fit_in(box | {"c": (-5, 5)}, LINE, data, constraints=["a + c == 1", "b <= 4"])
    assert result.standard_errors == pytest.approx(free | {"c": free["a"]})


@pytest.mark.thorough
def test_a_polynomial_in_unix_time_is_fitted_or_told_to_centre(fit_in):
    n = np.arange(100)
    y = 3 + 0.1 * n + 0.001 * n**2 + np.random.default_rng(0).normal(0, 0.1, n.size)
    box, data = {"a": (-1e15, 1e15), "b": (-1e9, 1e9)}, {"x": 1.7e9 + 60 * n, "y": y}
    centred = fit_in(box, "y ~ a + b*(x - 1700002970)", data)
    assert not centred.warnings
    errors = fit_in(box, "y ~ a + b*x", data).standard_errors
    assert errors["b"] == pytest.approx(centred.standard_errors["b"], rel=1e-4)
    for seed in range(3):
        result = fit_in(box | {"c": (-1e3, 1e3)}, "y ~ a + b*x + c*x**2", data, seed)
        assert result.evaluations < 1_500_000 and "(x - 1700002970)" in result.warnings[-1]


def test_a_small_best_is_not_on_a_bound_unless_it_is_held_there(fit_in):
    scatter = np.random.default_rng(0).normal(0, 1e-13, V.size)
    small, held = (
        fit_in({"a": (0, 1)}, "y ~ a*v", {"v": V, "y": slope * V + scatter})
        for slope in (3e-12, -3e-12)
    )
    assert not small.warnings and "on a bound" in held.warnings[0]
    for centre in (3e-12, -3e-12):
        objective = {"expression": f"(1e12*(a - {centre}))**2"}
        spec = {"seed": 0, "parameters": {"a": {"low": 0, "high": 1}}, "objective": objective}
        assert bool(tempering.solve(spec).warnings) == (centre < 0)
