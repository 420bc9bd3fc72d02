"""Heavy jobs give way to `stop.seconds` and Ctrl-C.

An evaluation of these jobs takes seconds, so a job that has none has cut its first ones short.
"""

import _thread
import math
import threading
from dataclasses import replace

import numpy as np
import pytest

import tempering
from benchmarks.service import yielding
from tempering._algorithms.search.search import Optimization
from tempering._algorithms.search.workspace import ThreadWorkspace
from tempering._compiler.formulas.compiling import ROWS
from tempering._core import halting
from tempering._objectives.checking import load_spec
from tempering._objectives.fit_report.jacobian import dense_blocks
from tempering._objectives.kinds import compile_objective
from tests.library.algorithms.rounds.test_reports import LINE

SLOW = [yielding.slow_formula, yielding.sampling, yielding.equations]


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr("tempering._algorithms.rounds.deadline.GRACE_SECONDS", 0.02)
    monkeypatch.setattr("tempering._run.execution.opening._FREE_SECONDS", 600)


@pytest.mark.thorough
def test_stop_seconds_cuts_compiling_short(hasty, monkeypatch):
    monkeypatch.setattr("tempering._run.execution.opening._FREE_SECONDS", 0)
    result = tempering.solve(yielding.long_formula(0.25) | {"stop": {"seconds": 0.05}})
    assert "No evaluation ended within `stop.seconds`" in result.error


def costly_rows():
    return yielding.many_rows(model="y ~ laplace({} + sum(cosh((k + t)**a)**(k + t)), 1)")


@pytest.mark.parametrize("job", [*SLOW, costly_rows])
def test_stop_seconds_cuts_an_evaluation_short(job, hasty):
    result = tempering.solve(job() | {"stop": {"seconds": 0.05}})
    assert (result.state, result.evaluations) == ("failed", 0)
    assert "No evaluation ended within `stop.seconds`" in result.error


@pytest.mark.parametrize("job", SLOW)
def test_ctrl_c_cuts_the_first_evaluation_short(job, monkeypatch):
    advance, once = ThreadWorkspace.advance, threading.Lock()
    timer = threading.Timer(0.05, _thread.interrupt_main)

    def press_soon(workspace, order):
        if once.acquire(blocking=False):
            timer.start()
        return advance(workspace, order)

    monkeypatch.setattr(ThreadWorkspace, "advance", press_soon)
    with pytest.raises(KeyboardInterrupt) as caught:
        tempering.solve(job())
    assert (caught.value.result.state, caught.value.result.evaluations) == ("cancelled", 0)


def test_a_halt_ends_a_likelihood_inside_its_only_block():
    native = compile_objective(load_spec(yielding.few_rows(0.05)))
    halt = halting.Halt()
    with halt.watched():
        model = native.owner[0]
        summand = model._records(None)[1][0]
    call, values = summand.call, []
    for _ in range(2):
        pointers = call.inputs, call.values, call.data, call.slots
        x, into, data, slots = (array.ctypes.data for array in pointers)
        call.inputs[0] = 0.5
        ROWS(call.address)(x, 0, call.rows, into, None, call.block, data, slots)
        values.append(call.values[0])
        halt.set()
    assert math.isfinite(values[0]) and math.isnan(values[1])


def test_the_report_of_a_slow_fit_gives_its_code_the_halt_flag():
    """Without scratch space from `workspace`, the code would read the flag at a stray address."""
    native, made = compile_objective(load_spec(yielding.many_rows(0.3))), []
    watched = replace(native, workspace=lambda _: made.append(1) or native.workspace(None))
    t = np.linspace(0, 1, native.rows).round(6)
    block = next(dense_blocks(watched, np.full(100, 0.5), t))
    assert made and block[:, 0] == pytest.approx(np.sin(t[: native.block] / 2))


def test_a_large_tour_ends_within_a_sweep(hasty, monkeypatch):
    """One sweep of 10,000 cities takes minutes, and the engine is made to wait for its end."""
    monkeypatch.setattr("tempering._run.execution.local.LocalEngine.halt", halt_and_wait)
    result = tempering.solve(yielding.large_tour() | {"stop": {"seconds": 1}})
    assert result.seconds < 60 and result.evaluations < 8 * 10_000


def halt_and_wait(engine):
    engine._runner.halt()


def test_an_order_that_ignores_a_halt_is_left_behind(hasty, monkeypatch):
    tempering.solve(LINE)
    released, ended = threading.Event(), []
    monkeypatch.setattr(ThreadWorkspace, "advance", lambda *_: ended.append(released.wait(60)))
    result = tempering.solve(LINE | {"stop": {"seconds": 0.05}})
    assert (result.state, ended) == ("failed", [])
    released.set()


def test_a_job_keeps_the_best_of_the_round_that_its_deadline_ends(hasty):
    values = []

    def loss(x):
        if len(values) == 2:
            threading.Event().wait(1)
        values.append(-len(values))
        return values[-1]

    spec = {"parameters": {"x": yielding.UNIT}, "objective": {"cheap": True}}
    result = tempering.solve(spec | {"stop": {"seconds": 0.5}}, function=loss)
    assert (result.stop_reason, result.evaluations, result.best.value) == ("seconds", 3, -2)


def test_a_report_gives_way_to_stop_seconds_and_says_so(monkeypatch):
    halted = threading.Event()

    def endless(*_):
        try:
            while not halted.wait(0.01):
                halting.check()
        finally:
            halted.set()

    tempering.solve(LINE)
    monkeypatch.setattr(Optimization, "judge", endless)
    monkeypatch.setattr("tempering._algorithms.rounds.deadline.REPORT_SECONDS", 0)
    result = tempering.solve(LINE | {"stop": {"seconds": 0.05}})
    assert result.state == "succeeded" and "more time than `stop.seconds`" in result.warnings[-1]
    assert halted.wait(10)
