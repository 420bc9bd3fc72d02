"""`predict` for equations whose doses are rows of the data."""

import numpy as np
import pytest

import tempering
from tests.library.run.results.conftest import NOISE


def level(times, doses, k):
    return sum(size * np.exp(-k * (times - at)) * (times >= at) for at, size in doses)


def test_new_rows_keep_the_fitted_doses_unless_they_bring_their_own(fit):
    t, doses = np.array([0, 1, 2, 3, 4, 5.0]), [(0, 10), (3, 5)]
    amounts = np.array([10, np.nan, np.nan, 5, np.nan, np.nan])
    y = np.where(np.isnan(amounts), level(t, doses, 0.4) + 0.05 * NOISE[:6], np.nan)
    ode = {"time": "t", "initial": {"u": 0}, "rates": {"u": "-k*u"}}
    ode["doses"] = [{"into": "u", "amount": "amt"}]
    short = {"stop": {"evaluations": 300}}
    result = fit("y ~ u", {"t": t, "amt": amounts, "y": y}, short, {"ode": ode}, k=(0, 3))
    times, k = np.array([0.5, 2.5, 9]), result.best.parameters["k"]
    kept = result.predict({"t": times})["y"]["mean"]
    np.testing.assert_allclose(kept, level(times, doses, k), 1e-5)
    own = result.predict({"t": [1, *times], "amt": [7, None, None, None]})["y"]["mean"]
    np.testing.assert_allclose(own[1:], level(times, [(1, 7)], k), 1e-5, 1e-9)


def test_infinite_times_outlast_a_state_folder_and_a_file(tmp_path):
    def course(times, k, before=1, after=3):
        return (after + (before - after) * np.exp(-k * np.asarray(times))) / k

    t = np.array([0.5, 1, 2, np.inf])
    data = {"t": [-np.inf, -1, *t], "feed": [1, 3, 3, 3, 3, 3]}
    data["y"] = [None, None, *(course(t, 0.7) + 0.05 * NOISE[:4])]
    ode = {"time": "t", "initial": {"u": 0}, "rates": {"u": "feed - k*u"}}
    spec = {
        "parameters": {"k": {"low": 0.1, "high": 3}},
        "objective": {"model": "y ~ u", "data": data, "ode": ode},
    }
    for evaluations in (30, 300):
        result = tempering.solve(spec | {"stop": {"evaluations": evaluations}}, state=tmp_path)
    result.save(tmp_path / "saved.zip")
    k = result.best.parameters["k"]
    assert result.evaluations > 30 and k == pytest.approx(0.7, abs=0.03)
    for each in (result, tempering.load(tmp_path / "saved.zip")):
        np.testing.assert_allclose(
            each.predict()["y"]["mean"], [np.nan] * 2 + [*course(t, k)], 1e-5
        )
        own = each.predict({"t": ["-inf", 0, 1, "inf"], "feed": [5, 2, 2, 2]})["y"]["mean"]
        np.testing.assert_allclose(own, [np.nan, *course([0, 1, np.inf], k, 5, 2)], 1e-5)
    with pytest.warns(RuntimeWarning, match="none has the time -inf"):
        assert result.predict({"t": 1, "feed": 2})["y"]["mean"] == pytest.approx(2 / k, 1e-5)
