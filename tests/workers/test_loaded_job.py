"""A replica actor comes free after a halt, even if its work does not watch the halt."""

import threading
from contextlib import closing

import pytest

from tempering._algorithms.search.workspace import ThreadWorkspace
from tempering._run.interface.rounds import compile_kernels, open_loop
from tempering_workers.loaded_job import LoadedJob
from tests.services.jobs import rugged


class InOneActor:
    """An engine that sends every order to one loaded job."""

    def __init__(self, spec):
        job = LoadedJob(1)
        job.open(spec, None)
        self.advance, self.halt = job.advance, job.halt
        self.close = job.halt


@pytest.fixture
def released():
    yield (event := threading.Event())
    event.set()


def test_stop_seconds_leaves_an_order_that_ignores_the_halt(released, monkeypatch):
    spec, ended = rugged(stop={"seconds": 0.05}), []
    compile_kernels(spec)
    monkeypatch.setattr("tempering._algorithms.rounds.deadline.GRACE_SECONDS", 0.02)
    monkeypatch.setattr("tempering._run.execution.opening._FREE_SECONDS", 600)
    monkeypatch.setattr(ThreadWorkspace, "advance", lambda *_: ended.append(released.wait(60)))
    loop = open_loop(spec, "")
    with closing(InOneActor(spec)) as engine:
        loop.run(engine, lambda *_: True)
    assert "No evaluation ended" in loop.result().error and not ended


def test_a_halt_leaves_the_loading_of_a_job(released, monkeypatch):
    job, spec, ended = LoadedJob(1), rugged(), []

    def slow(*_, **__):
        job.halt()
        ended.append(released.wait(60))

    monkeypatch.setattr("tempering_workers.loaded_job.compile_kernels", slow)
    job.open(spec, None)
    reports = job.advance(list(open_loop(spec, "").algorithm.plan()))
    assert [report.halted for report in reports] == [True] * 4 and not ended


def test_an_order_that_raises_fails_the_round(monkeypatch):
    spec = rugged()
    with closing(InOneActor(spec)) as engine, pytest.raises(ZeroDivisionError):
        monkeypatch.setattr(ThreadWorkspace, "advance", lambda *_: 1 / 0)
        engine.advance(list(open_loop(spec, "").algorithm.plan()))
