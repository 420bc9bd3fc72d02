"""Jobs whose moves see estimates: minibatches, samples of large data, and noise."""

import math

import numpy as np
import pytest

import tempering
from tempering._algorithms.ladder.exchange import batch_variance, exchange_probability
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine

BOX = {"x": {"low": -4, "high": 4}}


def two_wells(rows, **more):
    """The well at 2 holds more of the rows than the one at -2."""
    random = np.random.default_rng(1)
    u = random.normal(random.choice([-2, 2], rows, p=[0.4, 0.6]), 0.3)
    objective = {"per_row": "-exp(-(x - u)**2)", "data": {"u": u}}
    spec = {"seed": 2, "parameters": BOX, "objective": objective} | more
    return spec, lambda x: -np.exp(-((x - u) ** 2)).mean()


def finish(spec, function=None, restoring=False):
    spec = load_spec(spec, function_given=function is not None)
    search, engine = open_loop(spec, "job"), LocalEngine(spec, function)
    while search.stop_reason is None:
        search.run(engine, lambda *_: not restoring)
        search = open_loop(spec, "job", search.checkpoint())
    return search


def outcome(search):
    return search.result().model_dump(exclude={"seconds"})


@pytest.mark.parametrize("stop", [{"steps": 3000}, {"evaluations": 6000}, {"target": -0.54}])
def test_every_best_of_a_minibatch_job_is_its_value_on_all_rows(stop):
    spec, value = two_wells(5000, method="sgdxsgld", stop=stop)
    told = []
    result = tempering.solve(spec, on_best=told.append)
    assert result.best.parameters["x"] == pytest.approx(2, abs=0.15)
    for best in (*told, result.best):
        assert best.value == pytest.approx(value(best.parameters["x"]), rel=1e-12)


def test_an_exact_rung_values_again_what_a_minibatch_rung_hands_it():
    rungs = [{"move": "gd", "step": 0.3, "start": {"x": -2}}, {"move": "sgld", "start": {"x": 2}}]
    spec, value = two_wells(5000, method={"rungs": rungs, "exchange_every": 5}, stop={"steps": 200})
    best = tempering.solve(spec).best
    assert best.value == pytest.approx(value(best.parameters["x"]), rel=1e-12)
    assert best.value <= min(map(value, np.linspace(1.9, 2.1, 201)))


@pytest.mark.parametrize(
    ("method", "well"),
    [({"threshold": 0.05}, 2), ({"threshold": 0.5}, -2), ({"threshold": 0.05, "radius": 1.5}, -2)],
)
def test_descent_takes_only_a_clearly_lower_point_within_the_radius(method, well):
    rungs = [
        {"move": "sgd", "step": 0.1, "batch": 1000, "start": {"x": -2}},
        {"move": "sgld", "step": 0.1, "batch": 1000, "temperature": 1e-4, "start": {"x": 2}},
    ]
    method = method | {"rungs": rungs, "exchange_every": 1}
    spec, _ = two_wells(5000, method=method, stop={"steps": 20})
    assert finish(spec).algorithm.state.replicas[0].place.position == pytest.approx([well], abs=0.1)


@pytest.mark.parametrize("objective", [{"per_row": "(x - u)**2"}, {"model": "u ~ x"}])
def test_rungs_are_compared_on_one_batch_whose_variance_is_known(objective):
    rungs = [{"move": "sgd", "step": 1e-12, "batch": 200, "start": {"x": x}} for x in (0, 0.1)]
    method = {"rungs": rungs, "exchange_every": 1, "threshold": 1e9}
    spec, _ = two_wells(5000, method=method, stop={"steps": 300})
    spec = load_spec(spec | {"objective": objective | {"data": spec["objective"]["data"]}})
    seen = []

    def note(search, _):
        cold, warm = (replica.place for replica in search.algorithm.state.replicas)
        seen.append((cold.value - warm.value, batch_variance(cold, warm), cold.value))
        return True

    open_loop(spec, "job").run(LocalEngine(spec), note)
    differences, variances, values = np.array(seen).T
    assert differences.var() == pytest.approx(variances.mean(), rel=0.25)
    assert differences.var() < values.var() / 5


def test_the_penalty_for_variance_keeps_noisy_exchanges_in_balance():
    errors = np.random.default_rng(0).normal(0, 1.5, 20_000)
    there, back = (
        np.mean([exchange_probability(rise + e, 0, 0.5, 1, variance=1.5**2) for e in errors])
        for rise in (-1, 1)
    )
    assert there / back == pytest.approx(math.exp(-1), rel=0.05)


def test_the_default_reads_few_rows_of_large_data_and_polishes_on_all():
    spec, value = two_wells(200_000, stop={"evaluations": 1200})
    sampled = finish(spec)
    full = finish(spec | {"stop": {"evaluations": 300}})
    assert sampled.progress.evaluations == 1200
    assert sampled.progress.work / 1200 < full.progress.work / 300 / 3
    best = sampled.result().best
    assert best.value == pytest.approx(value(best.parameters["x"]), rel=1e-12)
    assert best.value == pytest.approx(full.progress.best_value, rel=1e-12)


def test_a_rare_row_that_no_sample_holds_still_decides_the_answer():
    weights = np.zeros(40_000)
    weights[123] = 3 * weights.size
    formula = "-exp(-(x + 2)**2) - w*exp(-(x - 2)**2)"
    spec = {"seed": 0, "parameters": BOX, "objective": {"per_row": formula, "data": {"w": weights}}}
    result = tempering.solve(spec | {"stop": {"target": -2.9999, "evaluations": 5000}})
    assert result.stop_reason == "target"


def test_a_search_of_samples_has_the_same_bits_when_restored_after_every_round():
    spec, _ = two_wells(40_000, stop={"evaluations": 2000})
    whole = finish(spec)
    assert whole.algorithm.state.reevaluator.rows == 0
    assert outcome(finish(spec, restoring=True)) == outcome(whole)


def noisy_bowl(calls):
    random = np.random.default_rng(0)

    def function(x):
        calls.append((x.copy(), np.sum((x - 1) ** 2) + random.normal(0, 0.1)))
        return calls[-1][1]

    return function


def noisy(**more):
    box = {"x": {"low": -5, "high": 5, "shape": [3]}}
    return {"seed": 1, "parameters": box, "objective": {"cheap": True, "noisy": True}} | more


@pytest.mark.parametrize("budget", [1, 2, 9, 300])
def test_a_noisy_job_keeps_to_its_budget(budget):
    calls = []
    result = tempering.solve(noisy(stop={"evaluations": budget}), function=noisy_bowl(calls))
    assert (result.state, result.evaluations, len(calls)) == ("succeeded", budget, budget)


@pytest.mark.parametrize("method", [{}, {"rungs": [{"move": "walk"}, {"move": "walk"}]}])
def test_the_best_of_a_noisy_job_is_a_mean_of_repeats_and_not_a_lucky_reading(method):
    calls = []
    search = finish(noisy(method=method, stop={"evaluations": 6000}), noisy_bowl(calls))
    best, repeats = search.progress.best, search.algorithm.state.reevaluator.repeats
    there = [value for x, value in calls if np.array_equal(x, best.inputs)]
    assert repeats >= 10
    assert best.value == pytest.approx(np.mean(there[-repeats:]))
    assert best.value == pytest.approx(np.sum((best.inputs - 1) ** 2), abs=0.4 / math.sqrt(repeats))
    assert search.algorithm.state.reevaluator.variance == pytest.approx(0.01, rel=0.3)


def test_the_default_sees_further_than_the_noise_and_ends_by_itself():
    result = tempering.solve(noisy(), function=noisy_bowl([]))
    assert result.stop_reason == "converged"
    assert np.sum((np.array(result.best.parameters["x"]) - 1) ** 2) < 0.03


def test_a_noisy_search_has_the_same_bits_when_restored_after_every_round():
    spec = noisy(stop={"evaluations": 1500})
    assert outcome(finish(spec, noisy_bowl([]), True)) == outcome(finish(spec, noisy_bowl([])))


@pytest.mark.parametrize("rung", [{"floor": 0}, {}])
def test_annealing_sees_through_noise_that_shrinks_toward_the_optimum(rung):
    spec = {
        "seed": 0,
        "parameters": {"x": {"low": -5, "high": 5, "shape": [10]}},
        "objective": {
            "expression": "sum((x - 1)**2)*(1 + 0.1*sin(1000*sum(j*x)))",
            "constants": {"j": np.arange(1, 11)},
        },
        "method": {"rungs": [{"move": "annealed"} | rung]},
        "stop": {"evaluations": 40_000, "target": 1e-8},
    }
    assert tempering.solve(spec).stop_reason == "target"


def test_batches_of_large_sorted_data_are_unbiased_and_no_rougher_than_independent_rows():
    u = np.linspace(0, 1, 300_001) ** 2
    # This step lands on the batch's mean.
    method = {"rungs": [{"move": "sgd", "step": 0.5, "batch": 301}], "exchange_every": 1}
    objective = {"per_row": "(x - u)**2", "data": {"u": u}}
    spec = {"seed": 0, "parameters": BOX, "objective": objective, "method": method}
    spec, means = load_spec(spec | {"stop": {"steps": 500}}), []
    search = open_loop(spec, "job")
    search.run(
        LocalEngine(spec),
        lambda s, _: not means.append(s.algorithm.state.replicas[0].place.position[0]),
    )
    assert np.mean(means) == pytest.approx(u.mean(), abs=4 * np.std(means) / np.sqrt(500))
    assert 0 < np.var(means) < u.var() / 301
