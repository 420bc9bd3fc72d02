"""`tempering.curve_fit` beside SciPy's."""

import numpy as np
import pytest
from scipy import optimize

import tempering

T = np.linspace(0, 4, 40)
NOISE = 0.03 * np.cos(37 * T**2)
Y = 2 * np.exp(-0.7 * T) + NOISE
GAPS = np.where(np.arange(40) % 9, Y, np.nan)


def decay(t, a, k):
    return a * np.exp(-k * t)


def slopes(t, a, k):
    return np.c_[np.exp(-k * t), -a * t * np.exp(-k * t)]


def wave(t, a, w, phase):
    return a * np.sin(w * t + phase)


@pytest.mark.parametrize(
    ("args", "options"),
    [
        ((decay, T, Y), {}),
        ((decay, list(T), list(Y), [1, 1], 0.1, True), {}),
        ((decay, T, Y), {"sigma": 0.1 + T, "bounds": (0, [3, np.inf]), "jac": slopes}),
        ((decay, T, Y), {"sigma": 0.5 ** abs(T[:, None] - T), "absolute_sigma": True}),
        ((decay, T, GAPS), {"sigma": np.diag(1 + T), "nan_policy": "omit", "maxfev": 10**7}),
        ((decay, T, Y), {"bounds": optimize.Bounds([0, 0], [1.5, 1.5]), "method": "dogbox"}),
        ((decay, T, Y), {"method": "trf", "loss": "cauchy", "f_scale": 0.01}),
        ((lambda x, a, b: a * x[0] + b * x[1], (T, np.cos(T)), Y), {}),
        ((lambda x, *p: np.polyval(p, x["t"]), {"t": T}, Y, [0, 0, 0]), {}),
    ],
)
def test_where_scipy_finds_the_best_fit_the_answers_agree(args, options):
    ours = tempering.curve_fit(*args, **options, full_output=True, seed=0)
    theirs = optimize.curve_fit(*args, **options, full_output=True)
    np.testing.assert_allclose(ours[0], theirs[0], 1e-4)
    np.testing.assert_allclose(ours[1], theirs[1], 1e-3)
    assert ours[2].keys() == theirs[2].keys() and ours[4] in (1, 2, 3, 4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.thorough
def test_of_the_equal_global_fits_the_nearest_to_p0_is_returned(seed):
    y, p0 = wave(T, 2, 9, 0.5) + NOISE, [-1, 2, 10]
    assert np.std(wave(T, *optimize.curve_fit(wave, T, y, p0)[0]) - y) > 1
    found, _ = tempering.curve_fit(wave, T, y, p0, seed=seed)
    np.testing.assert_allclose(found, [-2, 9, 0.5 + 3 * np.pi], atol=0.05)


def test_maxfev_bounds_all_the_calls():
    calls = []

    def counted(t, a, k):
        calls.append(a)
        return decay(t, a, k)

    info = tempering.curve_fit(counted, T, Y, maxfev=300, full_output=True)[2]
    assert 100 < info["nfev"] == len(calls) <= 300


def test_a_start_at_which_the_model_is_undefined_is_no_obstacle():
    with np.errstate(all="ignore"):
        found, _ = tempering.curve_fit(lambda t, a: np.log(a - t), T, np.log(7 - T), seed=0)
    assert found == pytest.approx([7])


@pytest.mark.parametrize(
    ("args", "options"),
    [
        ((decay, T, GAPS), {}),
        ((decay, T, GAPS), {"nan_policy": "raise"}),
        ((decay, [], []), {}),
        ((decay, T, Y), {"sigma": [1, 2]}),
        ((decay, T, Y, [5, 5]), {"bounds": (0, 1)}),
        ((decay, T, Y), {"bounds": (0, 1), "method": "lm"}),
        ((decay, T, Y, [30, 30]), {"maxfev": 5}),
        ((wave, T[:2], Y[:2]), {}),
        ((lambda t, *p: t, T, Y), {}),
        ((lambda t, a: t.nothing, T, Y), {}),
    ],
)
def test_errors_are_scipy_s(args, options):
    with pytest.raises(Exception) as theirs:
        optimize.curve_fit(*args, **options)
    with pytest.raises(theirs.type) as ours:
        tempering.curve_fit(*args, **options)
    assert str(ours.value) == str(theirs.value)


def test_a_covariance_that_cannot_be_estimated_is_warned_of_once():
    with pytest.warns(optimize.OptimizeWarning) as warned:
        _, covariance = tempering.curve_fit(lambda t, a, b: a * t, T, Y)
    assert len(warned) == 1 and np.isinf(covariance).all()
