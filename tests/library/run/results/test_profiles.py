"""`profile`, against exact intervals and against SciPy's minimizers."""

import numpy as np
import pytest
from scipy import optimize, stats

import tempering
from tempering._run.results import profiles
from tests.library.run.results.conftest import DECAY, NOISE, T

pytestmark = pytest.mark.filterwarnings("error")
Y = DECAY["y"]


def ends(profile):
    return [profile["low"], profile["high"]]


def crossings(lowest_at, best, threshold, reach):
    def excess(place):
        return lowest_at(place) - threshold

    return [optimize.brentq(excess, best, best + side * reach) for side in (-1, 1)]


def lowest_of_decay(k):
    shape = np.exp(-k * T)
    return Y @ Y - (shape @ Y) ** 2 / (shape @ shape)


def test_least_squares_follow_the_f_distribution(decay, monkeypatch):
    found, k = decay.profile(level=0.99), decay.best.parameters["k"]
    assert list(found) == ["a", "k", "half_life"]
    threshold = decay.best.value * (1 + stats.f.ppf(0.99, 1, 28) / 28)
    exact = crossings(lowest_of_decay, k, threshold, 0.3)
    np.testing.assert_allclose(np.subtract(ends(found["k"]), k), np.subtract(exact, k), 1e-4)
    np.testing.assert_allclose(ends(found["half_life"]), np.log(2) / exact[::-1], 1e-5)
    points, values = found["k"]["points"], found["k"]["values"]
    assert points.size >= 7 and (np.diff(points) > 0).all()
    np.testing.assert_allclose(values, [*map(lowest_of_decay, points)], 1e-8)
    monkeypatch.setattr(profiles, "_WORTH_THREADS", 0)
    assert ends(decay.profile("k", 0.99)["k"]) == ends(found["k"])


def test_a_likelihood_rises_by_half_a_chi_square_also_in_its_noise(fit):
    result = fit(
        "y ~ normal(a*exp(-k*t), s)",
        a=(0, 10),
        k=(0, 5),
        s={"low": 1e-3, "high": 9, "scale": "log"},
    )
    found, best, rise = result.profile(), result.best.parameters, stats.chi2.ppf(0.95, 1) / 2
    least = lowest_of_decay(best["k"])
    exact = crossings(lambda k: 15 * np.log(lowest_of_decay(k) / least), best["k"], rise, 0.3)
    np.testing.assert_allclose(ends(found["k"]), exact, 1e-5)

    def of_noise(s):
        return 30 * np.log(s / best["s"]) + least / (2 * s * s) - 15

    np.testing.assert_allclose(ends(found["s"]), crossings(of_noise, best["s"], rise, 0.03), 1e-4)


def test_a_side_that_stays_below_the_threshold_is_open(fit):
    data = {"t": T[1:], "y": 1 + 0.05 * NOISE[1:]}
    result = fit("y ~ a*(1 - exp(-k*t))", data, a=(0, 5), k={"low": 0})
    with pytest.warns(RuntimeWarning, match="interval of k is open above"):
        found = result.profile("k")["k"]
    assert found["high"] is None and 5 < found["low"] < 30 and found["points"][-1] > 1e6


def test_an_interval_reaches_a_rival_but_not_the_same_terms_in_another_order(fit):
    result = fit("y ~ a**2*exp(-0.7*t) + 0.001*a", a=(-5, 5))
    with pytest.warns(RuntimeWarning, match="reaches another minimum"):
        assert ends(result.profile()["a"]) == pytest.approx([-1.75, 1.75], abs=0.02)
    data = {"t": T, "y": np.exp(-4 * (T - 1) ** 2) + np.exp(-4 * (T - 4) ** 2) + 0.02 * NOISE}
    peaks = fit("y ~ sum(exp(-4*(t - c)**2))", data, c={"low": 0, "high": 5, "shape": 2})
    assert peaks.minima[1].value == pytest.approx(peaks.best.value)
    assert all(np.ptp(ends(each)) < 0.05 for each in peaks.profile("c").values())


def test_a_better_fit_is_reported_and_the_intervals_are_its(fit, decay):
    hasty = {"stop": {"evaluations": 3}}
    result = fit("y ~ a*exp(-k*t)", spec=hasty, a=(0, 10), k=(0, 5))
    with pytest.warns(RuntimeWarning, match="found a better fit"):
        found = result.profile("k")
    assert "found a better fit" in result.warnings[-1]
    np.testing.assert_allclose(ends(found["k"]), ends(decay.profile("k")["k"]), 1e-5)


def test_constraints_hold_along_a_profile(fit):
    data = {"t": T, "y": 0.3 + 0.7 * T + 0.2 * NOISE}
    tied = fit("y ~ a + b*t", data, {"constraints": ["a + b == 1"]}, a=(-5, 5), b=(-5, 5))
    alone = fit("y ~ a + (1 - a)*t", data, a=(-5, 5))
    np.testing.assert_allclose(ends(tied.profile("a")["a"]), ends(alone.profile()["a"]), 1e-5)
    limit = alone.best.parameters["a"] + 0.01
    capped = fit("y ~ a + (1 - a)*t", data, {"constraints": [f"a <= {limit}"]}, a=(-5, 5))
    with pytest.warns(RuntimeWarning, match=f"open above: .* up to {str(limit)[:5]}"):
        assert ends(capped.profile()["a"]) == [pytest.approx(alone.profile()["a"]["low"]), None]


def test_a_periodic_interval_runs_past_the_join(fit):
    data = {"t": T, "y": np.sin(2 * T) + 0.2 * NOISE}
    wrapping = fit("y ~ sin(2*t + p)", data, p={"low": 0, "high": 2 * np.pi, "periodic": True})
    plain = fit("y ~ sin(2*t + p)", data, p=(-1, 1))
    turn = wrapping.best.parameters["p"] - plain.best.parameters["p"]
    expected = np.add(ends(plain.profile()["p"]), turn)
    np.testing.assert_allclose(ends(wrapping.profile()["p"]), expected, atol=1e-5)


@pytest.mark.parametrize("loss", ["huber", "absolute"])
def test_a_robust_loss_agrees_with_its_standard_errors(fit, loss):
    t = np.linspace(0, 1, 2000)
    data = {"t": t, "y": 2 * t + np.random.default_rng(3).standard_t(3, t.size)}
    short = {"stop": {"evaluations": 300}}
    result = fit("y ~ a*t", data, short, {"loss": loss}, a=(0, 5))
    width = np.ptp(ends(result.profile()["a"]))
    assert width == pytest.approx(2 * 1.96 * result.standard_errors["a"], rel=0.15)


def test_a_function_that_is_not_compiled_is_called_only_where_it_was_given(decay, tmp_path):
    spec = {"parameters": {"a": {"low": 0, "high": 10}, "k": {"low": 0, "high": 5}}, "seed": 1}
    spec["objective"] = {"cheap": True, "returns": "residuals", "compile": False}
    spec["stop"] = {"evaluations": 400}
    result = tempering.solve(
        spec, function=lambda a, k: np.frombuffer((a * np.exp(-k * T) - Y).tobytes())
    )
    np.testing.assert_allclose(ends(result.profile("k")["k"]), ends(decay.profile("k")["k"]), 1e-5)
    result.save(tmp_path / "fit.zip")
    with pytest.raises(LookupError, match="would have to call the job's Python function"):
        tempering.load(tmp_path / "fit.zip").profile()


def test_a_posterior_is_profiled_around_its_mode(line_posterior):
    margin = 1.959964 * 0.5 / np.sqrt(T.size * T.var())
    assert np.ptp(ends(line_posterior.profile("b")["b"])) == pytest.approx(2 * margin, rel=1e-4)


def test_wrong_names_and_jobs_that_are_no_fits_are_refused(decay):
    with pytest.raises(tempering.SpecError, match=r"names: .*did you mean 'half_life'"):
        decay.profile(["halflife"])
    search = tempering.solve({"parameters": {"x": {}}, "objective": {"expression": "x**2"}})
    with pytest.raises(LookupError, match="a profile needs a fit"):
        search.profile()
