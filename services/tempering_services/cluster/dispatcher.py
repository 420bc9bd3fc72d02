"""The driver's work: it takes runs from the service, and keeps the picture of the cluster."""

import itertools
import pickle
import threading
import time
import traceback
from collections import Counter
from contextlib import suppress
from multiprocessing.connection import Connection

import ray
from ray.autoscaler.sdk import request_resources

from tempering._default_ladder import DEFAULT_WIDTH
from tempering_services.cluster.crew import Crew
from tempering_services.cluster.messages import Ended, Settings, Sighting
from tempering_services.cluster.nodes import Nodes
from tempering_services.cluster.pool import COORDINATOR, REPLICA, Pool
from tempering_services.cluster.rounds import RoundsOnRay
from tempering_services.cluster.run import RunOnRay
from tempering_services.cluster.trials import TrialsOnRay
from tempering_services.cluster.view import Cluster, Demand
from tempering_services.errors import ServiceError
from tempering_services.work import News, Work

# A limit that grows leaves room for a ladder as wide as the cluster, and as much again.
ACTORS_A_CORE = 2
# Warm actors that are slow to start must not keep a server from starting.
WARMING_SECONDS = 30.0
# The refused nodes that a job's warnings name.
REFUSALS_TOLD = 3


class Dispatcher:
    def __init__(self, settings: Settings, *, own_node_trusted: bool) -> None:
        self._settings = settings
        self._nodes = Nodes(own_node_trusted)
        # Idle replicas would keep the autoscaler from removing their nodes.
        warm = {COORDINATOR: 1, REPLICA: 0 if settings.address else DEFAULT_WIDTH}
        self._pool = Pool(self._limit(), warm if settings.serving else {}, self._nodes.own)
        self._crews: dict[int, Crew] = {}
        self._leases = itertools.count(1)
        # A service clears what its last life asked for. One job leaves others' requests alone.
        self._asked: list[dict[str, float]] | None = None if settings.serving else []
        if warming := self._pool.tend():
            ray.wait(warming, num_returns=len(warming), timeout=WARMING_SECONDS)

    def tend(self) -> None:
        self._nodes.refresh()
        self._pool.limit = self._limit()
        self._pool.tend()
        self._ask_for(self._bundles())

    def withdraw_demand(self) -> None:
        self._ask_for([])

    def sighting(self) -> Sighting:
        at, (actors, busy) = time.monotonic(), self._pool.census()
        demand: Counter[str] = Counter()
        for bundle in self._bundles():
            demand.update(bundle)
        cluster = Cluster(
            nodes=[
                node.model_copy(update={"actors": actors[node.id], "busy_actors": busy[node.id]})
                for node in self._nodes.all
            ],
            jobs=[crew.placement() for crew in list(self._crews.values())],
            demand=Demand(cpus=demand["CPU"], gpus=demand["GPU"]),
            actor_limit=self._pool.limit,
        )
        return Sighting(at, cluster)

    def serve(self, channel: Connection) -> None:
        """Carry out the run that arrives on a connection, which the service then closes."""
        error = None
        try:
            self._run(channel.recv(), channel)
        except Exception as raised:
            error = _portable(raised)
        with suppress(ConnectionError):
            channel.send(self.sighting())
            channel.send(Ended(error))

    def _run(self, work: Work, channel: Connection) -> None:
        crew = Crew(work, next(self._leases), self._pool, self._nodes)
        kind = RoundsOnRay if work.kind == "rounds" else TrialsOnRay
        run = kind(work, crew, waits_out_refusals=self._settings.serving)
        shown = None

        def publish(news: News) -> None:
            nonlocal shown
            if (placement := crew.placement()) != shown:
                channel.send(self.sighting())
                shown = placement
            channel.send(self._with_refusals(news))

        threading.Thread(target=_pass_halts, args=(channel, run), daemon=True).start()
        self._crews[crew.lease] = crew
        try:
            run.run(publish)
        finally:
            del self._crews[crew.lease]

    def _with_refusals(self, news: News) -> News:
        told = news.result.warnings
        new = [text for text in self._nodes.refusals()[:REFUSALS_TOLD] if text not in told]
        if not new:
            return news
        return news._replace(result=news.result.model_copy(update={"warnings": told + new}))

    def _limit(self) -> int:
        cores = sum(node.cpus for node in self._nodes.ready())
        return max(self._settings.actor_limit, int(ACTORS_A_CORE * cores * self._settings.grows))

    def _bundles(self) -> list[dict[str, float]]:
        """What each actor of the running jobs would need on a cluster with room for all."""
        return [
            crew.needs or {"CPU": 1}
            for crew in list(self._crews.values())
            for _ in range(crew.width if self._settings.grows else crew.wanted)
        ]

    def _ask_for(self, bundles: list[dict[str, float]]) -> None:
        if self._settings.address and bundles != self._asked:
            request_resources(bundles=bundles)
            self._asked = bundles


def _pass_halts(channel: Connection, run: RunOnRay) -> None:
    """Until the service hangs up, which is a halt too."""
    with suppress(EOFError, OSError):
        while True:
            run.halt(channel.recv())
    run.halt(now=True)


def _portable(error: Exception) -> Exception:
    """An error that the service can unpickle without Ray, with the story of its way here."""
    story = "".join(traceback.format_exception(error))
    try:
        is_rays = type(error).__module__.partition(".")[0] == "ray"
        portable = None if is_rays else pickle.loads(pickle.dumps(error))
    except Exception:
        portable = None
    portable = portable or ServiceError(f"{type(error).__name__}: {error}")
    portable.add_note(story)
    return portable
