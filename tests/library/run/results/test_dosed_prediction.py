"""`predict` for equations whose doses are rows of the data."""

import numpy as np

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
