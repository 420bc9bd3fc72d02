import threading

import numpy as np

from tempering._algorithms.rounds.orders import Place
from tempering._algorithms.search.exchange import _chance
from tempering._algorithms.sparse import l0_dual
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine


def test_a_threshold_is_in_the_units_of_the_value(linear, noisy):
    rungs = [{"move": "support", "temperature": temperature} for temperature in (0, 1)]
    spec = load_spec(linear(*noisy(20, 8), 2, method={"rungs": rungs, "threshold": 5}))
    state, cold = open_loop(spec, "job").algorithm.state, Place(np.zeros(8), 1000.0)
    chances = [_chance(state, cold, Place(np.zeros(8), value), 0.0, 1.0) for value in (990, 996)]
    assert state.logarithmic and chances == [1, 0]


def test_a_halt_does_not_wait_for_the_mixed_integer_solver(linear, noisy, monkeypatch):
    spec = load_spec(linear(*noisy(20, 8), 2, method={"rungs": [{"move": "l0_dual"}]}))
    engine, released, finished = LocalEngine(spec), threading.Event(), threading.Event()

    def endless(*_):
        engine.halt()
        released.wait(60)
        finished.set()

    monkeypatch.setattr(l0_dual, "_maximiser", endless)
    (report,) = engine.advance(open_loop(spec, "job").algorithm.plan())
    assert report.halted and not finished.is_set()
    released.set()
