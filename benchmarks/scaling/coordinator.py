"""The share of the time in which replicas wait, up to 1,024 of them. Simulated.

The round loop, its plans, the order in which it releases orders, and the coordinator's time are
real. But the replicas' clock is simulated: each has an actor of its own, and an order takes the
time of a full-grown one, scattered by 30%. Reports are those of short orders, and are reused.
The cost of Ray's calls and of a checkpoint are measured apart. While the coordinator does any of
this, no order goes out, except while zlib compresses a checkpoint, which frees the interpreter.
"""

import heapq
import itertools
import math
import os
import random
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing import Pipe
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.report import SHARED, print_table, verdict
from tempering._algorithms.rounds.loop import RoundLoop
from tempering._algorithms.rounds.orders import Order, Report
from tempering._algorithms.rounds.pipeline import Pipeline, Ticket
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop, open_runner
from tempering._run.execution.compiling import compile_kernels
from tempering._spec import Method, Spec, Stop
from tempering_services.cluster.launch import ALWAYS, prepare_embedded
from tempering_services.cluster.messages import DriverSettings
from tempering_services.rounds import CHECKPOINT_SECONDS

JOB, WIDTHS, SCATTER, TARGET = "cluster-38", (4, 16, 64, 256, 1024), 0.3, 0.05
WORK_PER_ORDER, GROWN = 1e4, 1e12
# Replicas begin in step, and take some hundred rounds to spread as far as they may.
WARM_ROUNDS, SPREADING_ROUNDS, TIMED_ROUNDS, ROUNDS_IN_STEP = 3, 150, 150, 20


class ActorAlias:
    """A handle that lets one actor answer for many."""

    def __init__(self, actor: Any) -> None:
        self.advance, self.alive, self.halt = actor.advance, actor.alive, actor.halt


class SimulatedEngine:
    def __init__(self, spec: Spec) -> None:
        self.runner, self.random = open_runner(spec), random.Random(1)
        self.clock = self.busy = 0.0
        self.seconds_per_work = self.call_seconds = self.checkpoint_seconds = 0.0
        self.compressing_seconds = 0.0
        """The part of a checkpoint's time in which the thread that hands out orders goes on."""
        self.orders: list[Order] = []
        self.between: list[float] = []
        """The coordinator's processor time between two rounds."""
        self._reports: dict[tuple[int, str], Report] = {}
        self._running: list[tuple[float, int, Ticket]] = []
        self._numbers, self._saved_at, self._left_at = itertools.count(), 0.0, time.thread_time()

    def advance(self, orders: list[Order]) -> list[Report]:
        self._running = []
        return self.complete(Pipeline.of(orders))[1]

    def complete(self, pipeline: Pipeline) -> tuple[list[Order], list[Report]]:
        self.between.append(time.thread_time() - self._left_at)
        self.clock += self.between[-1]
        if self.clock >= self._saved_at + CHECKPOINT_SECONDS[1]:
            self._saved_at = self.clock + self.checkpoint_seconds
            self.clock = self._saved_at - self.compressing_seconds
        while not pipeline.wait(0) or self.clock < self._saved_at:
            for ticket in iter(pipeline.take, None):
                self._start(ticket)
                if self._running[0][0] <= self.clock:
                    break
            if pipeline.wait(0) and not (self._running and self._running[0][0] < self._saved_at):
                self.clock = max(self.clock, self._saved_at)
                break
            self._take_report(pipeline)
            while self._running and self._running[0][0] <= self.clock:
                self._take_report(pipeline)
        # The thread that took the round's last report hands out that replica's next order at once.
        if following := pipeline.take():
            self._start(following)
        self.orders, reports = pipeline.pop()
        self._left_at = time.thread_time()
        return self.orders, reports

    def halt(self) -> None:
        pass

    def worked(self) -> float:
        """The seconds in which replicas have worked so far."""
        return self.busy - sum(max(ended - self.clock, 0) for ended, _, _ in self._running)

    def _start(self, ticket: Ticket) -> None:
        spread = math.sqrt(math.log1p(SCATTER**2))
        seconds = ticket.order.work * self.seconds_per_work
        seconds *= self.random.lognormvariate(-(spread**2) / 2, spread)
        self.clock, self.busy = self.clock + self.call_seconds, self.busy + seconds
        heapq.heappush(self._running, (self.clock + seconds, next(self._numbers), ticket))

    def _take_report(self, pipeline: Pipeline) -> None:
        ended, _, ticket = heapq.heappop(self._running)
        report, began = self._report(ticket), time.thread_time()
        pipeline.finish(ticket, report)
        self.clock = max(self.clock, ended) + time.thread_time() - began

    def _report(self, ticket: Ticket) -> Report:
        key = ticket.rung, ticket.order.move
        if key not in self._reports:
            self._reports[key] = self.runner.advance(shortened(ticket.order))
        return self._reports[key]


def shortened(order: Order) -> Order:
    return replace(order, work=WORK_PER_ORDER, path=None)


def processor_seconds(call: Any, repeats: int = 3) -> float:
    def once() -> float:
        start = time.process_time()
        call()
        return time.process_time() - start

    return median(once() for _ in range(repeats))


def run_rounds(loop: RoundLoop, engine: SimulatedEngine, count: int) -> float:
    """Return the share of their time in which the replicas waited."""
    last, began, worked = loop.progress.rounds + count, engine.clock, engine.worked()
    loop.run(engine, lambda *_: loop.result() and loop.progress.rounds < last)
    return 1 - (engine.worked() - worked) / (len(engine.orders) * (engine.clock - began))


def call_seconds(orders: list[Order], actors: list[Any]) -> float:
    """The coordinator's processor time to send one order and take its report."""
    from tempering_workers.remote_replicas import RemoteReplicas

    replicas, orders = RemoteReplicas(0), list(map(shortened, orders))
    replicas.assign({ActorAlias(actors[rung % 2]): False for rung in range(len(orders))})
    seconds = processor_seconds(lambda: replicas.advance(orders))
    replicas.close()
    return seconds / len(orders)


def measure(spec: Spec, width: int, actors: list[Any]) -> list[Any]:
    spec = spec.model_copy(update={"method": Method(replicas=width)})
    loop, engine = open_loop(spec, "benchmark"), SimulatedEngine(spec)
    run_rounds(loop, engine, WARM_ROUNDS)
    loop.progress.work = GROWN * width
    run_rounds(loop, engine, WARM_ROUNDS)
    order = engine.orders[1]
    working = processor_seconds(lambda: engine.runner.advance(order), 1)
    engine.seconds_per_work = working / order.work
    engine.call_seconds = call_seconds(engine.orders, actors)
    engine.checkpoint_seconds = processor_seconds(loop.checkpoint)
    text = zlib.decompress(loop.checkpoint())
    engine.compressing_seconds = processor_seconds(lambda: zlib.compress(text, 1))
    engine._left_at = time.thread_time()
    run_rounds(loop, engine, SPREADING_ROUNDS)
    waiting = run_rounds(loop, engine, TIMED_ROUNDS)
    costs = median(engine.between), width * engine.call_seconds, engine.checkpoint_seconds, working
    loop.algorithm.plan_ahead = lambda: None
    run_rounds(loop, engine, 1)
    in_step = run_rounds(loop, engine, ROUNDS_IN_STEP)
    return [*(1e3 * seconds for seconds in costs), in_step, waiting, verdict(waiting < TARGET)]


@contextmanager
def embedded_ray() -> Iterator[Any]:
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        # Ray reads these as it is imported.
        os.environ.update(ALWAYS | prepare_embedded(Path(folder)))
        import ray

        from tempering_services.cluster.joining import join

        settings = DriverSettings(None, 0, grows=False, serving=False, script_folder="")
        join(settings, Path(folder), Pipe()[0])
        try:
            yield ray
        finally:
            ray.shutdown()


def main() -> None:
    header = ["replicas", "coordinator", "calls", "a checkpoint", "an order"]
    header += ["waiting with a barrier", "without", f"under {TARGET}"]
    with embedded_ray() as ray:
        from tempering_services.cluster.pool import REPLICA_ACTOR

        actors = [REPLICA_ACTOR.remote(), REPLICA_ACTOR.remote()]
        spec = load_spec(SHARED / "jobs" / f"{JOB}.toml")
        spec = spec.model_copy(update={"seed": 1, "stop": Stop(target=-1e300)})
        compile_kernels(spec)
        ray.get([actor.load.remote(0, spec, None) for actor in actors])
        rows = [[width, *measure(spec, width, actors)] for width in WIDTHS]
        print_table(f"Milliseconds a round of {JOB}, and shares, simulated", header, rows)
