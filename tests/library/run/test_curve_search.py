"""When `curve_fit` stops early, and what must not fool it into that."""

import doctest

import numpy as np
import pytest
from scipy import optimize

import tempering
from benchmarks.functions.curves import CURVES


class Counted:
    """A model with an effect, so that it is called and never compiled."""

    def __init__(self, model):
        self.model, self.calls = model, 0

    def __call__(self, *arguments):
        self.calls += 1
        return self.model(*arguments)


def squares(answer):
    return np.square(answer[2]["fvec"]).sum()


@pytest.mark.parametrize("name", CURVES)
def test_a_good_start_costs_at_most_ten_times_scipy_s_calls(name):
    curve = CURVES[name]
    x, y, options = curve.draw(0)
    ours, theirs, start = Counted(curve.model), Counted(curve.model), curve.good_start(0)
    answer = tempering.curve_fit(ours, x, y, start, **options, full_output=True)
    expected = optimize.curve_fit(theirs, x, y, start, **options, full_output=True)
    assert answer[2]["nfev"] == ours.calls <= 10 * theirs.calls
    assert squares(answer) <= squares(expected) and "stopped early" in answer[3]


@pytest.mark.parametrize("name", [name for name, curve in CURVES.items() if curve.wrong])
def test_a_wrong_basin_is_not_taken_for_noise(name):
    curve = CURVES[name]
    x, y, options = curve.draw(0)
    options |= {"full_output": True, "max_nfev": 1500}
    best = squares(optimize.curve_fit(curve.model, x, y, curve.truth, **options))
    answer = tempering.curve_fit(Counted(curve.model), x, y, curve.wrong, **options)
    assert "stopped early" not in answer[3] or squares(answer) <= best * 1.001 + 1e-12


@pytest.mark.parametrize("name", ["a wave and its nightly alias", "a spot in two dimensions"])
@pytest.mark.thorough
def test_from_a_wrong_basin_the_global_fit_is_found(name):
    curve = CURVES[name]
    x, y, options = curve.draw(0)
    best, local, found = (
        squares(fit(Counted(curve.model), x, y, start, **options, full_output=True))
        for fit, start in [
            (optimize.curve_fit, curve.truth),
            (optimize.curve_fit, curve.wrong),
            (tempering.curve_fit, curve.wrong),
        ]
    )
    assert found == pytest.approx(best) and local > 1.2 * best


@pytest.mark.parametrize(
    ("rows", "options", "stops"),
    [
        (7, {}, False),
        (7, {"sigma": 0.03, "absolute_sigma": True}, True),
        (40, {"sigma": 0.003, "absolute_sigma": True}, False),
        (40, {"sigma": 0.5 ** abs(np.arange(40) - np.arange(40)[:, None]) / 9 + np.eye(40)}, True),
        (40, {"method": "trf", "loss": "soft_l1", "f_scale": 0.05}, True),
        (40, {"p0": None}, False),
    ],
)
def test_it_stops_only_where_noise_can_be_told(rows, options, stops):
    t = np.linspace(0, 4, rows)
    y = 2 * np.exp(-t) + np.random.default_rng(2).normal(0, 0.03, rows)
    model = Counted(lambda t, a, k: a * np.exp(-k * t))
    options = {"p0": [1, 1], "maxfev": 600, "full_output": True} | options
    answer = tempering.curve_fit(lambda t, a, k: model(t, a, k), t, y, **options)
    assert ("leaves only noise" in answer[3]) == stops


def test_with_no_seed_two_calls_give_the_same_bits():
    curve = CURVES["ringing"]
    x, y, options = curve.draw(0)
    first, second = (
        tempering.curve_fit(curve.model, x, y, **options, max_nfev=2000) for _ in range(2)
    )
    assert (first[0] == second[0]).all() and (first[1] == second[1]).all()


def test_the_example_in_the_docstring_runs():
    (example,) = doctest.DocTestFinder().find(tempering.curve_fit, globs={})
    assert doctest.DocTestRunner().run(example) == (0, 6)


def test_a_finish_that_scipy_gives_up_on_keeps_the_search_s_fit_and_warns(monkeypatch):
    local_fit = optimize.curve_fit

    def impatient(*arguments, **options):
        answer = local_fit(*arguments, **options)
        if "ftol" not in options:
            raise RuntimeError("Optimal parameters not found: too many evaluations")
        return answer

    monkeypatch.setattr(optimize, "curve_fit", impatient)
    with pytest.warns(optimize.OptimizeWarning, match="still improving"):
        found, _ = tempering.curve_fit(lambda t, a: a * t, [1, 2, 3], [2, 4, 6], bounds=(0, 5))
    assert found == pytest.approx([2])
