"""The share of a full-grown round in which the replicas wait, up to 1,024 of them. Simulated.

The round loop, the orders, Ray's calls, the updates and the checkpoints are real. But two actors
answer for all, and each order is cut to a small part of its work. The time of an uncut order, and
that which a group's leader adds, are measured apart.
"""

import math
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median
from types import SimpleNamespace
from typing import Any

from benchmarks.report import SHARED, print_table
from tempering._algorithms.rounds.orders import Order, Report
from tempering._algorithms.rounds.pacing import round_work
from tempering._algorithms.rounds.progress import Progress
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop, open_runner
from tempering._run.execution.compiling import compile_kernels
from tempering._spec import Method, Spec, Stop
from tempering_services.cluster.launch import ALWAYS, prepare_embedded
from tempering_services.cluster.messages import DriverSettings
from tempering_services.rounds import CHECKPOINT_SECONDS
from tempering_workers.wire import pack, unpack

JOBS = ("ripples-10d", "cluster-38")
WIDTHS = (4, 16, 64, 256, 1024)
WORK_PER_ORDER, WARM_ROUNDS, TIMED_ROUNDS = 1e4, 3, 7


class ActorAlias:
    """A handle that lets one actor answer for many, and for a whole group."""

    def __init__(self, actor: Any) -> None:
        self.advance = self.relay = actor.advance
        self.alive, self.lead = actor.alive, SimpleNamespace(remote=lambda *_: None)


class ShortRoundEngine:
    """An engine that shortens each order, and times that so that it can be subtracted."""

    def __init__(self, replicas: Any) -> None:
        self._replicas = replicas
        self.own_seconds = 0.0

    def advance(self, orders: list[Order]) -> list[Report]:
        start = time.thread_time()
        self.orders = [replace(order, work=min(order.work, WORK_PER_ORDER)) for order in orders]
        self.own_seconds = time.thread_time() - start
        return self._replicas.advance(self.orders)


def processor_seconds(call: Any) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def measure(spec: Spec, width: int, actors: list[Any]) -> list[float]:
    from tempering_services.cluster.groups import GroupedReplicas

    def replicas_of(count: int) -> Any:
        replicas = GroupedReplicas(0)
        replicas.place([(ActorAlias(actors[rung % 2]), "") for rung in range(count)], "")
        return replicas

    loop = open_loop(spec.model_copy(update={"method": Method(replicas=width)}), "benchmark")
    engine = ShortRoundEngine(replicas := replicas_of(width))
    loop.run(engine, lambda *_: loop.progress.rounds < WARM_ROUNDS)
    rounds = [
        processor_seconds(lambda: (loop.run(engine, lambda *_: False), loop.result()))
        - engine.own_seconds
        for _ in range(TIMED_ROUNDS)
    ]
    leader, groups = 0.0, len(replicas._actors)
    if groups < width:
        share, members = pack(engine.orders[::groups]), replicas_of(math.ceil(width / groups))
        leader = median(
            processor_seconds(lambda: pack(members.advance(unpack(share)))) for _ in range(5)
        )
    order = replace(engine.orders[1], work=round_work(Progress(work=1e18), width, None, None))
    runner = open_runner(spec)
    working = processor_seconds(lambda: runner.advance(order))
    saving = processor_seconds(loop.checkpoint) / math.ceil(CHECKPOINT_SECONDS[1] / working)
    waits = [median(rounds), leader, saving]
    return [*(1e3 * seconds for seconds in (*waits, working)), sum(waits) / (sum(waits) + working)]


@contextmanager
def embedded_ray() -> Iterator[Any]:
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        # Ray reads these as it is imported.
        os.environ.update(ALWAYS | prepare_embedded(Path(folder)))
        import ray

        from tempering_services.cluster.joining import join

        join(DriverSettings(None, 0, grows=False, serving=False, script_folder=""), Path(folder))
        try:
            yield ray
        finally:
            ray.shutdown()


def main() -> None:
    header = ["replicas", "coordinator", "leader", "checkpoints", "an order", "share of waiting"]
    with embedded_ray() as ray:
        from tempering_services.cluster.pool import REPLICA_ACTOR

        actors = [REPLICA_ACTOR.remote(), REPLICA_ACTOR.remote()]
        for name in JOBS:
            spec = load_spec(SHARED / "jobs" / f"{name}.toml")
            spec = spec.model_copy(update={"seed": 1, "stop": Stop(evaluations=10**15)})
            compile_kernels(spec)
            ray.get([actor.load.remote(0, spec, None) for actor in actors])
            rows = [[width, *measure(spec, width, actors)] for width in WIDTHS]
            print_table(f"Milliseconds a round of {name}, simulated (target 0.1)", header, rows)
