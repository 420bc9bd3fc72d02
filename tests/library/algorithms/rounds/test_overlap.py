"""Rounds with no barrier. They begin after some seconds of work, and here after milliseconds."""

import random
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from tempering._algorithms.rounds import pacing
from tempering._algorithms.rounds.orders import Place
from tempering._algorithms.sampling.algorithm import Sampling
from tempering._algorithms.search.ahead import _after_exchange
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop, open_runner
from tempering._run.execution.local import LocalEngine
from tests.library.algorithms.test_contract import DECAY, JOBS, REALS, RUGGED, job, plain, rugged

NORMAL = job({"low": -9, "high": 9, "shape": 2}, "sum(x**2)/2", sample={"effective": 2000})
SPARSE = {"objective": JOBS["support"][0]["objective"]}
SPECS = {
    "box": job(REALS, RUGGED, stop={"evaluations": 90_000}),
    "wide": job(REALS, RUGGED, stop={"evaluations": 150_000}, method={"replicas": 10}),
    "converging": job(REALS | {"shape": 3}, RUGGED),
    "spins": JOBS["spins"][0] | {"stop": {"evaluations": 5_000_000}},
    "sparse": SPARSE | {"stop": {"evaluations": 30_000}},
    "ode": DECAY | {"stop": {"evaluations": 2500}},
    "sample": NORMAL,
}


@pytest.fixture(autouse=True)
def soon(monkeypatch):
    monkeypatch.setattr(pacing, "MOST_WORK", 1e5)
    monkeypatch.setattr(pacing, "_LONGEST_WORK", 5e5)


class Scattered:
    """Orders end in a random order, and one rung reports only when no other can."""

    def __init__(self, spec, seed):
        self.runner, self.random = open_runner(spec), random.Random(seed)
        self.running, self.lead, self.evaluations = [], 0, 0

    def advance(self, orders):
        return [self.carry_out(order) for order in orders]

    def carry_out(self, order):
        report = self.runner.advance(order)
        self.evaluations += report.evaluations
        return report

    def complete(self, pipeline):
        last = self.random.randrange(4)
        while not pipeline.wait(0):
            self.running += iter(pipeline.take, None)
            numbers = [ticket.round.number for ticket in self.running]
            self.lead = max(self.lead, max(numbers) - min(numbers))
            ticket = self.random.choice([t for t in self.running if t.rung != last] or self.running)
            self.running.remove(ticket)
            pipeline.finish(ticket, self.carry_out(ticket.order))
        return pipeline.pop()

    def halt(self):
        pass


def spec_of(fields):
    return load_spec(fields | {"seed": 1})


def on_threads(spec, checkpoint=None, watcher=lambda *_: True):
    loop = open_loop(spec, "job", checkpoint)
    with closing(LocalEngine(spec)) as engine:
        loop.run(engine, watcher)
    return loop


@pytest.mark.parametrize("name", SPECS)
@pytest.mark.thorough
def test_the_bits_depend_neither_on_who_is_ahead_nor_on_checkpoints(name):
    spec, lead = spec_of(SPECS[name]), 0
    loop, engine = open_loop(spec, "job"), Scattered(spec, 1)
    while loop.stop_reason is None:
        engine.running = []
        loop.run(engine, lambda *_: engine.random.random() < 0.7)
        if engine.random.random() < 0.5 and not loop.stop_reason:
            loop.algorithm.plan_ahead()  # As after a round that was halted.
        loop, lead = open_loop(spec, "job", loop.checkpoint()), max(lead, engine.lead)
    assert lead >= 2
    assert plain(loop) == plain(on_threads(spec))


def test_the_budget_is_spent_exactly_and_the_best_is_true():
    spec = spec_of(SPECS["box"])
    loop, engine = open_loop(spec, "job"), Scattered(spec, 2)
    loop.run(engine, lambda *_: True)
    result = loop.result()
    assert engine.lead == 3
    assert engine.evaluations == result.evaluations == spec.stop.evaluations
    assert result.best.value == pytest.approx(rugged(np.array(result.best.parameters["x"])))
    assert result.diagnostics.autocorrelation.resolved


def test_rounds_that_were_planned_without_a_limit_keep_to_a_later_one():
    endless = spec_of(job(REALS, RUGGED, stop={"target": -1e9}))
    paused = on_threads(endless, watcher=lambda loop, _: loop.progress.evaluations < 60_000)
    assert len(paused.algorithm.plan_ahead().plans) == 4
    budget = paused.progress.evaluations + 50
    limited = spec_of(job(REALS, RUGGED, stop={"evaluations": budget}))
    assert on_threads(limited, paused.checkpoint()).progress.evaluations == budget


def test_the_draws_of_ladders_that_run_ahead_are_those_of_ladders_in_step(monkeypatch):
    spec = spec_of(NORMAL)
    loop, engine = open_loop(spec, "job"), Scattered(spec, 3)
    loop.run(engine, lambda *_: True)
    monkeypatch.setattr(Sampling, "plan_ahead", lambda _: None)
    in_step = on_threads(spec)
    assert engine.lead >= 2 and loop.progress.rounds > in_step.progress.rounds
    ours, theirs = (each.algorithm._stages[0].draws for each in (loop, in_step))
    np.testing.assert_array_equal(ours, theirs)


def test_replicas_work_on_while_the_coordinator_is_busy():
    spec = spec_of(SPECS["box"])
    loop, engine, reported = open_loop(spec, "job"), LocalEngine(spec), threading.Semaphore(0)
    advance, begun = engine._runner.advance, []

    def counted(order):
        report = advance(order)
        begun.append(order)
        reported.release()
        return report

    engine._runner.advance = counted
    with closing(engine):
        loop.run(engine, lambda *_: loop.progress.evaluations < 50_000)
        for _ in range(4 * (loop.progress.rounds + 3)):
            assert reported.acquire(timeout=60)
    assert len(begun) == 4 * (loop.progress.rounds + 3)


def test_an_error_in_an_order_reaches_the_caller():
    spec = spec_of(SPECS["box"])
    loop, engine = open_loop(spec, "job"), LocalEngine(spec)
    with closing(engine):
        loop.run(engine, lambda *_: loop.progress.evaluations < 50_000)
        engine._runner.advance = lambda order: 1 / 0
        with pytest.raises(ZeroDivisionError):
            loop.run(engine, lambda *_: True)


@pytest.mark.parametrize(
    "fields",
    [
        {"method": {"rungs": [{"move": "gd"}, {"move": "ld"}]}},
        {"method": {"exchange_every": 50}},
        {"stop": {"steps": 10**9, "evaluations": 60_000}},
    ],
)
def test_a_job_that_counts_steps_or_lists_its_rungs_keeps_them_in_step(fields):
    spec = spec_of(job(REALS, RUGGED, stop={"evaluations": 60_000}) | fields)
    loop = on_threads(spec, watcher=lambda loop, _: loop.algorithm.plan_ahead() is None)
    assert loop.stop_reason and pacing.overlap(loop.progress, 4, None).rounds


def test_a_late_exchange_never_costs_a_replica_a_lower_place():
    taken = Place(np.ones(1), 2.0)
    own = replace(taken, position=np.zeros(1))
    for value, given, keeps in [(1, 3, True), (2.5, 3, False), (1.5, 1, False), (9, None, True)]:
        own = replace(own, value=value)
        assert (_after_exchange(own, given, taken) is own) == keeps
