import json

import numpy as np
import pytest

import tempering
from tempering._algorithms.ladder.exchange import SwapStatistics
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine


def job(formula, size, rungs, steps, **method):
    return {
        "seed": 1,
        "parameters": {"x": {"low": -50, "high": 50, "shape": [size], "start": 0.5}},
        "objective": {"expression": formula},
        "method": {"rungs": rungs} | method,
        "stop": {"steps": steps},
    }


def test_each_rung_shows_where_it_is_in_the_users_sign_as_strict_json():
    spec = job("3 - sum(x**2)", 2, None, 50) | {"direction": "maximize"}
    diagnostics = tempering.solve(spec).diagnostics
    assert len(diagnostics.rungs) == len(diagnostics.exchanges) + 1 > 1
    for rung in diagnostics.rungs:
        assert rung.value == pytest.approx(3 - np.sum(np.square(rung.position["x"])))
        assert 0 <= rung.acceptance <= 1
    json.dumps(diagnostics.model_dump(), allow_nan=False)


def test_acceptance_and_exchange_rates_are_those_of_the_theory():
    rungs = [{"move": "walk", "step": 2.0, "temperature": t} for t in (1, 4)]
    found = tempering.solve(job("sum(x**2)/2", 1, rungs, 40_000, exchange_every=20)).diagnostics
    exact = [2 / np.pi * np.arctan(2 * np.sqrt(t) / 2.0) for t in (1, 4)]
    assert [rung.acceptance for rung in found.rungs] == pytest.approx(exact, abs=0.015)
    assert found.exchanges[0].attempts == 2000
    assert found.exchanges[0].rate == pytest.approx(4 / np.pi * np.arctan(1 / 2), abs=0.04)


def test_a_round_trip_goes_from_the_hottest_to_the_coldest_and_back():
    traffic, counts = SwapStatistics.none(3), []
    for pair in (1, 1, 1, 0, 0, 1):
        traffic.count(pair, 1.0, True)
        counts.append(traffic.round_trips)
    assert counts == [0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("sketch", "step"), [("gaussian", 0.2), ("haar", 0.2), ("fast", 0.2), ("gaussian", 0.01)]
)
def test_the_autocorrelation_time_of_langevin_in_a_bowl_is_the_exact_one(sketch, step):
    rungs = [{"move": "ld", "step": step, "temperature": 1.0}]
    spec = job("sum(x**2)/2", 40, rungs, 400_000, sketch=sketch)
    found = tempering.solve(spec).diagnostics.autocorrelation
    assert (found.sketch, found.resolved) == (sketch, True)
    assert found.time == pytest.approx(2 / step - 1, rel=0.3)
    assert found.values[1] == pytest.approx((1 - step) ** found.lags[1], abs=0.1)


@pytest.mark.parametrize("rungs", [None, [{"move": "adavar"}]])
def test_the_curvature_is_near_the_hessians_extreme_eigenvalues(rungs):
    spec = job("(x[0] - 1)**2 + 4*(x[1] + x[0])**2 + x[1]**4/1000", 2, rungs, 3000)
    found, exact = (
        tempering.solve(spec).diagnostics.curvature,
        np.linalg.eigvalsh([[10, 8], [8, 8]]),
    )
    assert [found.smallest, found.largest] == pytest.approx(exact, rel=0.3)


def test_what_is_kept_does_not_grow_with_the_run():
    def stored(steps):
        rungs = [{"move": "adavar"}, {"move": "ld"}]
        spec = load_spec(job("sum(x**2 - cos(3*x))", 20, rungs, steps))
        search = open_loop(spec, "job")
        search.run(LocalEngine(spec), lambda *_: True)
        return len(search.checkpoint())

    assert stored(300_000) < 1.5 * stored(30_000)


@pytest.mark.parametrize("ends", [(0.01, 100), (None, None)])
@pytest.mark.thorough
def test_temperatures_that_were_left_out_move_until_all_pairs_reject_equally(ends):
    # The walls cap the energy, so that evenly spaced temperatures are far from even rejection.
    rungs = [{"move": "walk", "temperature": t} for t in (ends[0], None, None, None, ends[1])]
    spec = job("sum(x**2)", 4, rungs, 20_000, exchange_every=10)
    spec["parameters"]["x"] |= {"low": -1, "high": 1}
    spec = load_spec(spec)
    search, counts = open_loop(spec, "job"), []
    search.run(
        LocalEngine(spec), lambda s, _: not counts.append(list(s.algorithm.state.swaps.rejections))
    )
    rates = np.subtract(counts[-1], counts[-1001]) / 500
    temperatures = [replica.temperature for replica in search.algorithm.state.replicas]
    assert np.ptp(rates) < 0.15
    assert temperatures == sorted(temperatures)
    assert ends[0] is None or (temperatures[0], temperatures[-1]) == ends
