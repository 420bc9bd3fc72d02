"""The coordinator's processor time and bytes a round, up to 1,024 replicas. Simulated.

The round loop, the orders and Ray's calls are real, one call for each replica. But two actors
answer for all replicas, and each order is cut to a small part of its work.
"""

import os
import pickle
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.report import SHARED, print_table, verdict
from tempering._execution.algorithms import open_loop
from tempering._execution.compiling import compile_kernels
from tempering._loading import load_spec
from tempering._rounds.orders import Order, Report
from tempering._spec import Method, Spec, Stop
from tempering_services.cluster.launch import ALWAYS, prepare_embedded
from tempering_services.cluster.messages import DriverSettings

JOBS = ("ripples-10d", "cluster-38")
WIDTHS = (4, 16, 64, 256, 1024)
WORK_PER_ORDER = 1e4
# Each width is timed over about this many calls.
CALLS = 2048
# Growth counts as linear if the cost per replica rises by at most this factor from 16 replicas.
LINEAR = 1.5


class ActorAlias:
    """A handle that lets one actor answer for many replicas."""

    def __init__(self, actor: Any) -> None:
        self.advance = actor.advance


class ShortRoundEngine:
    """An engine that shortens each order, and times that so that it can be subtracted."""

    def __init__(self, replicas: Any) -> None:
        self._replicas = replicas
        self.own_seconds = 0.0

    def advance(self, orders: list[Order]) -> list[Report]:
        start = time.thread_time()
        orders = [replace(order, work=min(order.work, WORK_PER_ORDER)) for order in orders]
        self.own_seconds += time.thread_time() - start
        self.last = orders, self._replicas.advance(orders)
        return self.last[1]


def measure(spec: Spec, actors: list[Any]) -> tuple[float, float]:
    """Milliseconds and kilobytes a round."""
    from tempering_services.cluster.replicas import RemoteReplicas

    search, replicas = open_loop(spec, "benchmark"), RemoteReplicas(0)
    replicas.assign(
        {ActorAlias(actors[rung % 2]): False for rung in range(search.algorithm.state.width)}
    )
    search.run(ShortRoundEngine(replicas), lambda *_: search.progress.rounds < 3)
    engine, rounds, start = (
        ShortRoundEngine(replicas),
        max(CALLS // search.algorithm.state.width, 3),
        time.process_time(),
    )
    search.run(engine, lambda *_: search.progress.rounds < 3 + rounds)
    seconds = time.process_time() - start - engine.own_seconds
    size = sum(len(pickle.dumps(message)) for messages in engine.last for message in messages)
    return 1e3 * seconds / rounds, size / 1e3


def table(name: str, actors: list[Any]) -> None:
    import ray

    spec = load_spec(SHARED / "jobs" / f"{name}.toml")
    spec = spec.model_copy(update={"seed": 1, "stop": Stop(evaluations=10**15)})
    compile_kernels(spec)
    ray.get([actor.load.remote(0, spec, None) for actor in actors])
    rows = []
    for width in WIDTHS:
        wide = spec.model_copy(update={"method": Method(replicas=width)})
        milliseconds, kilobytes = measure(wide, actors)
        rows.append(
            [width, milliseconds, round(kilobytes), milliseconds / width, kilobytes / width]
        )
    linear = all(rows[-1][column] <= LINEAR * rows[1][column] for column in (3, 4))
    print_table(
        f"The coordinator of {name}, simulated. Linear: {verdict(linear)}",
        ["replicas", "ms a round", "kB a round", "ms a replica", "kB a replica"],
        rows,
    )


def main() -> None:
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        # Ray reads these as it is imported.
        os.environ.update(ALWAYS | prepare_embedded(Path(folder)))
        import ray

        from tempering_services.cluster.joining import join
        from tempering_services.cluster.pool import REPLICA_ACTOR

        join(DriverSettings(None, 0, grows=False, serving=False, script_folder=""), Path(folder))
        try:
            actors = [REPLICA_ACTOR.remote(), REPLICA_ACTOR.remote()]
            for name in JOBS:
                table(name, actors)
        finally:
            ray.shutdown()
