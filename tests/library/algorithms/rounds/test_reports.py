"""However a job ends, its result has the report and the warnings of the best that it has."""

import numpy as np
import pytest

import tempering
from tempering._algorithms.search.search import Optimization

T = np.arange(12.0)
Y = 1 + 2 * T + np.sin(5 * T)
LINE = {
    "seed": 0,
    "parameters": {"a": {"low": -9, "high": 9}, "b": {"low": -9, "high": 9}},
    "objective": {"model": "y ~ a*t + b", "data": {"t": T.tolist(), "y": Y.tolist()}},
}
ERRORS = np.sqrt(np.diag(np.polyfit(T, Y, 1, cov=True)[1]))


def press_ctrl_c(_):
    raise KeyboardInterrupt


def test_an_interrupted_fit_has_its_standard_errors():
    with pytest.raises(KeyboardInterrupt) as caught:
        tempering.solve(LINE | {"stop": {"evaluations": 10**12}}, on_best=press_ctrl_c)
    result = caught.value.result
    assert (result.state, result.fit.rows) == ("cancelled", 12)
    assert list(result.standard_errors.values()) == pytest.approx(ERRORS, rel=1e-6)


def test_a_callback_that_stops_the_search_gets_the_warnings():
    found = tempering.minimize(lambda x: x[0], [(0, 1)], callback=lambda x: bool(x[0] == 0), seed=0)
    assert "`callback`" in found.message
    assert "lies on a bound" in found.message


def test_a_report_that_fails_becomes_a_warning(monkeypatch):
    def fail(_, result):
        result.standard_errors = {"a": 0.0}
        raise MemoryError

    expected = tempering.solve(LINE)
    monkeypatch.setattr(Optimization, "judge", fail)
    result = tempering.solve(LINE)
    assert (result.state, result.best, result.standard_errors) == ("succeeded", expected.best, None)
    assert "failed with MemoryError" in result.warnings[-1]
