"""Like components in whole jobs: their order in the summary, and their evidence."""

import math

import numpy as np
import pytest
from scipy import special, stats

import tempering

T = np.linspace(0, 12, 60)
HEIGHTS, CENTRES = np.array([3.0, 5, 2, 4]), np.array([1.5, 4.5, 7.5, 10.5])
HEIGHT, CENTRE = {"low": 0, "high": 8}, {"low": 0, "high": 12}
PEAKS = "sum(h*exp(-2*(t[:, None] - c)**2), axis=1)"


def peaks(h, c, t=T):
    return (h[..., None, :] * np.exp(-2 * (t[:, None] - c[..., None, :]) ** 2)).sum(axis=-1)


Y = peaks(HEIGHTS, CENTRES) + 0.1 * np.random.default_rng(0).normal(size=T.size)


def one_order():
    """Laplace's log integral of the likelihood around one order of the four peaks."""
    x = np.append(HEIGHTS, CENTRES)
    for _ in range(5):
        away = T[:, None] - x[4:]
        slopes = np.c_[np.exp(-2 * away**2), 4 * away * x[:4] * np.exp(-2 * away**2)]
        x = x + np.linalg.lstsq(slopes, Y - peaks(x[:4], x[4:]), rcond=None)[0]
    volume = 4 * math.log(math.tau) - np.linalg.slogdet(slopes.T @ slopes / 0.01)[1] / 2
    return stats.norm(peaks(x[:4], x[4:]), 0.1).logpdf(Y).sum() + volume


ALL_ORDERS = one_order() + math.log(24 / 96**4)


def solved(parameters, curve=PEAKS, **objective):
    objective = {"model": f"y ~ normal({curve}, 0.1)", "data": {"t": T, "y": Y}} | objective
    spec = {"seed": 0, "parameters": parameters, "objective": objective}
    return tempering.solve(spec | {"sample": {"effective": 300}})


def test_the_summary_the_best_and_derived_values_have_one_order():
    parameters = {"h": HEIGHT | {"shape": [4]}, "c": CENTRE | {"shape": [4]}}
    result = solved(parameters, derived={"area": "h*sqrt(pi/2)", "gap": "c[1] - c[0]"})
    posterior, draws, (note,) = result.posterior, result.draws(), result.warnings
    assert posterior.log_evidence == pytest.approx(ALL_ORDERS, abs=0.1)
    assert "4 like components" in note and "c[0] <= c[1] <= c[2] <= c[3]" in note
    assert posterior.components[0].blocks == [[f"h[{k}]", f"c[{k}]"] for k in range(4)]
    for found in (posterior.mean, result.best.parameters, result.minima[0].parameters):
        assert [*found["h"], *found["c"]] == pytest.approx([*HEIGHTS, *CENTRES], abs=0.2)
    assert result.standard_errors["c"] == pytest.approx(posterior.sd["c"], rel=0.15)
    heights = np.take_along_axis(draws["h"], draws["c"].argsort(), axis=1)
    assert posterior.mean["area"] == pytest.approx(heights.mean(axis=0) * (math.pi / 2) ** 0.5)
    assert posterior.mean["gap"] == pytest.approx(3, abs=0.05)
    assert draws["c"].mean(axis=0) == pytest.approx([6] * 4, abs=0.5)


def test_components_may_be_numbers_declared_in_any_order():
    priors = ["uniform(0, 8)", "uniform(0,8.0)", "uniform(0., 8)", "uniform(0, 8e0)"]
    parameters = {f"h{k}": {"prior": text} for k, text in enumerate(priors)}
    parameters |= {f"c{k}": CENTRE for k in (2, 0, 3, 1)}
    posterior = solved(
        parameters, " + ".join(f"h{k}*exp(-2*(t - c{k})**2)" for k in range(4))
    ).posterior
    assert posterior.log_evidence == pytest.approx(ALL_ORDERS, abs=0.1)
    assert [posterior.mean[f"c{k}"] for k in range(4)] == pytest.approx(CENTRES, abs=0.05)


@pytest.mark.parametrize(
    ("centre", "orders"),
    [
        ({"low": [0, 3, 6, 9], "high": [3, 6, 9, 12]}, 1),
        ({"low": 0, "high": [9, 12, 13, 14]}, 18),
    ],
)
def test_unequal_bounds_count_only_the_orders_that_they_allow(centre, orders):
    result = solved({"h": HEIGHT | {"shape": [4]}, "c": centre | {"shape": [4]}})
    volume = 8**4 * np.prod(np.subtract(centre["high"], centre["low"]))
    expected = one_order() + math.log(orders / volume)
    assert result.posterior.log_evidence == pytest.approx(expected, abs=0.1)
    assert result.warnings == result.posterior.components == []


@pytest.mark.slow
def test_unequal_priors_weigh_each_order_by_itself():
    means = [3, 5, 7, 9]
    centre = {"shape": [4], "prior": "normal(means, 4)"}
    result = solved({"h": HEIGHT | {"shape": [4]}, "c": centre}, constants={"means": means})
    orders = np.array([o for o in np.ndindex(4, 4, 4, 4) if len({*o}) == 4])
    priors = stats.norm(means, 4).logpdf(CENTRES[orders]).sum(axis=1)
    expected = one_order() + special.logsumexp(priors) - 4 * math.log(8)
    assert result.posterior.log_evidence == pytest.approx(expected, abs=0.1)
    assert result.posterior.mean["c"] == pytest.approx(
        special.softmax(priors) @ CENTRES[orders], abs=0.7
    )


@pytest.mark.slow
@pytest.mark.parametrize("compile", [True, False])
def test_a_function_with_scaled_priors_has_its_components_in_order(compile):
    def log_likelihood(x):
        curve = sum(x[2 * k] * np.exp(-2 * (T - x[2 * k + 1]) ** 2) for k in range(4))
        return -np.sum((curve - Y) ** 2) / 0.02 - T.size * math.log(0.1 * math.tau**0.5)

    bounds = [(0, 8), stats.beta(1, 1, scale=12)] * 4
    result = tempering.sample(log_likelihood, bounds, seed=0, effective=200, compile=compile)
    assert result.compiled == compile
    assert result.posterior.log_evidence == pytest.approx(ALL_ORDERS, abs=0.15)
    for found in (result.posterior.mean, result.best.parameters):
        assert found["x"][1::2] == pytest.approx(CENTRES, abs=0.05)


@pytest.mark.slow
def test_a_spare_component_gives_what_draws_from_the_prior_do():
    """Two peaks for the data of one: the second hides, or takes a share of the first."""
    t, random = np.linspace(0, 6, 13), np.random.default_rng(1)
    y = random.normal(3 * np.exp(-2 * (t - 2) ** 2), 0.4)
    h, c = random.uniform(0, 5, (2_000_000, 2)), random.uniform(0, 6, (2_000_000, 2))
    squares = sum((peaks(h, c, t[[i]])[:, 0] - y[i]) ** 2 for i in range(t.size))
    weights = np.exp(-squares / 0.32) / (0.32 * math.pi) ** (t.size / 2)
    parameters = {
        "h": {"low": 0, "high": 5, "shape": [2]},
        "c": {"low": 0, "high": 6, "shape": [2]},
    }
    objective = {"model": f"y ~ normal({PEAKS}, 0.4)", "data": {"t": t, "y": y}}
    spec = {"seed": 0, "parameters": parameters, "objective": objective}
    result = tempering.solve(spec | {"sample": {"effective": 4000}})
    assert result.posterior.components
    assert result.posterior.log_evidence == pytest.approx(math.log(weights.mean()), abs=0.06)
    for least in (0.1, 0.4, 1):
        expected = np.average(h.min(axis=1) > least, weights=weights)
        assert (result.draws()["h"].min(axis=1) > least).mean() == pytest.approx(
            expected, abs=0.035
        )


def test_components_on_a_circle_are_ordered_from_where_there_are_none():
    angle = {"low": 0, "high": 12, "periodic": True, "shape": [2]}
    curve = "sum(h*exp(7*(cos(pi*(t[:, None] - c)/6) - 1)), axis=1)"
    y = (2 * np.exp(7 * (np.cos(np.pi * (T[:, None] - [0, 4]) / 6) - 1))).sum(axis=1)
    result = solved({"h": HEIGHT | {"shape": [2]}, "c": angle}, curve, data={"t": T, "y": y})
    first, second = result.posterior.mean["c"]
    assert (math.remainder(first, 12), second) == pytest.approx((0, 4), abs=0.01)
    assert max(result.posterior.sd["c"]) < 0.05
    assert result.posterior.components[0].origin == pytest.approx(8, abs=0.2)


@pytest.mark.slow
def test_a_shell_in_many_dimensions_is_not_taken_for_components():
    shell = "50*(sqrt(sum(x**2)) - 2)**2"
    parameters = {"x": {"low": -6, "high": 6, "shape": [20]}}
    for seed in range(4):
        spec = {"seed": seed, "parameters": parameters, "objective": {"expression": shell}}
        result = tempering.solve(spec | {"sample": {"effective": 100}})
        assert result.warnings == [] and "block" not in result.model_dump_json()
        assert result.evaluations < 2_000_000
