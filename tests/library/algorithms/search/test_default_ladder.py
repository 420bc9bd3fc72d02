"""With nothing tuned."""

import json
import math

import numpy as np
import pytest

import tempering


def solve(formula, parameters, **more):
    spec = {"seed": 1, "parameters": parameters, "objective": {"expression": formula}}
    return tempering.solve(spec | more)


def box(low, high, *shape):
    return {"low": low, "high": high, "shape": list(shape)}


def test_a_formula_that_is_never_finite_fails_and_says_so():
    result = solve("sqrt(x)", {"x": box(-5, -1)}, stop={"seconds": 600})
    assert (result.state, result.stop_reason, result.best) == ("failed", "error", None)
    assert "No value was finite" in result.error


def test_failed_evaluations_are_counted_and_passed_over():
    result = solve("log(x)**2", {"x": box(-5, 5)})
    assert result.best.parameters["x"] == pytest.approx(1)
    assert 0 < result.failed_evaluations < result.evaluations


@pytest.mark.parametrize("bad", [math.inf, -math.inf, math.nan, None])
@pytest.mark.thorough
def test_a_function_that_fails_on_half_its_box_gives_strict_json(bad):
    spec = {"parameters": {"x": box(-1, 1)}, "objective": {"cheap": True}, "seed": 0}
    result = tempering.solve(spec, function=lambda x: bad if x < 0 else (x - 0.5) ** 2)
    parsed = json.loads(result.model_dump_json(), parse_constant=pytest.fail)
    assert parsed["best"]["parameters"]["x"] == pytest.approx(0.5)


@pytest.mark.parametrize("form", ["F", "1e-12*F", "1e12*F", "F + 1e6"])
@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.slow
def test_scale_and_shift_leave_the_minimiser_alone(form, as_function):
    formula = form.replace("F", "sum(1 - cos(x - 7) + 0.03*(x - 7)**2)")
    if as_function:
        function = eval(f"lambda x: {formula}", vars(np).copy())
        x = tempering.minimize(function, [(-20, 20)] * 4, seed=1).x
    else:
        x = solve(formula, {"x": box(-20, 20, 4)}).best.parameters["x"]
    assert x == pytest.approx([7] * 4, abs=1e-4)


def test_moving_the_box_with_the_objective_does_not_make_it_harder():
    def evaluations(shift, seed):
        formula = f"sum(1 - cos(x - {shift}) + 0.03*(x - {shift})**2)"
        parameters = {"x": box(shift - 20, shift + 20, 30)}
        return solve(formula, parameters, seed=seed, stop={"target": 1e-8}).evaluations

    central, moved = (np.mean([evaluations(shift, s) for s in range(10)]) for shift in (0, 1000))
    assert 0.5 < moved / central < 2


def test_every_kind_of_parameter_at_once():
    parameters = {
        "a": box(-5, 5),
        "rate": {"low": 1e-9, "high": 1, "scale": "log"},
        "n": {"low": 3, "high": 2000, "type": "int", "step": 5},
        "size": {"choices": [16, 4, 64]},
        "kernel": {"choices": ["rbf", "poly"]},
        "degree": {"low": 2, "high": 5, "type": "int", "when": {"kernel": ["poly"]}},
        "fixed": box(2, 2),
    }
    formula = (
        "(a - fixed)**2 + log(rate/1e-7)**2 + abs(n - 1234) + size"
        " + where(kernel == 'poly', degree, 1)"
    )
    best = solve(formula, parameters).best.parameters
    expected = {"a": 2, "rate": 1e-7, "n": 1233, "size": 4, "fixed": 2}
    assert best.pop("kernel") == "rbf"
    assert best == pytest.approx(expected, rel=1e-5)
    assert type(best["n"]) is int


def test_maximizing_shows_values_in_the_users_sign():
    seen = []
    spec = {
        "direction": "maximize",
        "parameters": {"x": box(0, 20)},
        "objective": {"expression": "x*sin(x)"},
        "stop": {"target": 18.25},
    }
    result = tempering.solve(spec, on_best=lambda best: seen.append(best.value))
    assert result.stop_reason == "target"
    assert seen == sorted(seen) and seen[-1] == result.best.value >= 18.25


def test_a_kinked_formula_is_solved():
    formula = "max(abs(x - 0.3)) + sum(abs(x[1:] - x[:-1]))"
    result = solve(formula, {"x": box(-4, 9, 8)}, stop={"target": 1e-7, "evaluations": 3_000_000})
    assert result.stop_reason == "target"


def test_ten_thousand_dimensions():
    stop = {"target": 1e-9, "evaluations": 20_000}
    assert (
        solve("sum((x - 1)**2 + (x - 1)**4)", {"x": box(-3, 9, 10_000)}, stop=stop).best.value
        <= 1e-9
    )


@pytest.mark.parametrize("replicas", [1, 2, 3, 16])
def test_any_width_finds_the_cluster_of_13(replicas):
    formula, stop = (
        "4*sum(pdist(x)**-12 - pdist(x)**-6)",
        {"target": -44.3268, "evaluations": 10**6},
    )
    result = solve(formula, {"x": box(-2, 2, 13, 3)}, method={"replicas": replicas}, stop=stop)
    assert result.stop_reason == "target"


def test_a_time_limit_ends_a_slow_function_within_its_round():
    import time

    found = tempering.minimize(lambda x: time.sleep(0.05) or x @ x, [(-1, 1)] * 50, seconds=0.2)
    assert found.success and found.nfev < 20


def test_all_four_minima_of_himmelblaus_function_are_listed():
    result = solve("(x**2 + y - 11)**2 + (x + y**2 - 7)**2", {"x": box(-5, 5), "y": box(-5, 5)})
    found = sorted((m.parameters["x"], m.parameters["y"]) for m in result.minima if m.value < 1e-6)
    known = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]
    assert np.array(found) == pytest.approx(np.array(known), abs=1e-4)
    assert all(minimum.hits > 10 for minimum in result.minima[:4])
    assert result.stop_reason == "converged" and "descents from random points" in result.evidence
    assert result.warnings == []


def test_minima_come_in_order_with_their_true_values():
    result = solve("4*(x**2 - 1)**2 + 0.4*x", {"x": box(-3, 3)})
    exact = np.sort(np.roots([16, 0, -16, 0.4]))[[0, 2]]
    assert [m.parameters["x"] for m in result.minima] == pytest.approx(exact, abs=1e-3)
    assert result.minima[0].value == result.best.value


def test_a_best_on_a_bound_is_pointed_out():
    result = solve("(x - 9)**2 + y**2", {"x": box(0, 5), "y": box(-1, 1)})
    assert result.best.parameters["x"] == 5
    assert result.warnings == ["The best lies on a bound of x; a wider box may hold better."]


def test_parameters_that_trade_off_are_pointed_out():
    result = solve("(a*b - 2)**2 + (c - 1)**2", {name: box(0.1, 5) for name in "abc"})
    assert any("does not determine a, b:" in warning for warning in result.warnings)


def test_descents_that_stall_at_kinks_are_not_listed_as_minima():
    result = solve("sum(abs(x - 0.3)) + max(abs(x - 0.3))", {"x": box(-5, 5, 6)})
    assert len(result.minima) == 1


@pytest.mark.parametrize("seed", range(3))
def test_the_trend_is_followed_through_ripples_to_a_bottom_far_from_the_centre(seed):
    bottom = np.random.default_rng(seed).uniform(-17, 17, 300)
    objective = {"expression": "sum(1 - cos(x - c) + 0.03*(x - c)**2)", "constants": {"c": bottom}}
    stop = {"target": 1e-8, "evaluations": 30_000}
    spec = {"parameters": {"x": box(-20, 20, 300)}, "objective": objective, "stop": stop}
    assert tempering.solve(spec | {"seed": seed}).stop_reason == "target"
