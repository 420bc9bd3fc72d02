"""The dispatcher runs the service's assignments in the driver, and tracks the cluster's state."""

import itertools
import pickle
import threading
import time
import traceback
from collections import Counter
from contextlib import suppress
from multiprocessing.connection import Connection

import ray

from tempering._run.interface import DEFAULT_WIDTH
from tempering_services.cluster.attempt import RayAttempt
from tempering_services.cluster.demand import AutoscalerRequests, Bundle
from tempering_services.cluster.job_actors import JobActors
from tempering_services.cluster.messages import ClusterSnapshot, DriverSettings, Ended
from tempering_services.cluster.nodes import Nodes
from tempering_services.cluster.pool import COORDINATOR, REPLICA_ACTOR, Pool
from tempering_services.cluster.rounds import RayRoundsAttempt
from tempering_services.cluster.trials import RayTrialsAttempt
from tempering_services.cluster.view import Cluster, Demand, ready_cores
from tempering_services.errors import ServiceError
from tempering_services.protocol import Assignment, Grant, JobUpdate, SlotUse

# When the actor limit grows with the cluster, it leaves room for two ladders as wide as the
# cluster.
ACTORS_A_CORE = 2
# The longest wait for warm actors, so that slow ones cannot keep a server from starting.
WARMING_SECONDS = 30.0
# A job's warnings name at most this many refused nodes.
REFUSALS_SHOWN = 3


class Dispatcher:
    def __init__(self, settings: DriverSettings, *, own_node_trusted: bool) -> None:
        self._settings = settings
        self._nodes = Nodes(own_node_trusted)
        # Idle replicas would keep the autoscaler from removing their nodes.
        warm = {COORDINATOR: 1, REPLICA_ACTOR: 0 if settings.address else DEFAULT_WIDTH}
        self._pool = Pool(self._limit(), warm if settings.serving else {}, self._nodes.own)
        self._actors_by_lease: dict[int, JobActors] = {}
        self._leases = itertools.count(1)
        # A single job leaves the requests of other programs alone until it has one of its own.
        self._requests = AutoscalerRequests(clears_earlier=settings.serving)
        if warming := self._pool.reconcile():
            ray.wait(warming, num_returns=len(warming), timeout=WARMING_SECONDS)

    def reconcile(self) -> None:
        self._nodes.refresh()
        self._pool.limit = self._limit()
        self._pool.reconcile()
        self._ask_for(self._bundles())

    def withdraw_demand(self) -> None:
        self._ask_for([])

    def snapshot(self) -> ClusterSnapshot:
        at, (actors, busy) = time.monotonic(), self._pool.counts()
        demand: Counter[str] = Counter()
        for bundle in self._bundles():
            demand.update(bundle)
        cluster = Cluster(
            nodes=[
                node.model_copy(update={"actors": actors[node.id], "busy_actors": busy[node.id]})
                for node in self._nodes.all
            ],
            jobs=[job_actors.placement() for job_actors in list(self._actors_by_lease.values())],
            demand=Demand(cpus=demand["CPU"], gpus=demand["GPU"]),
            actor_limit=self._pool.limit,
        )
        return ClusterSnapshot(at, cluster)

    def serve(self, channel: Connection) -> None:
        """Run the assignment that arrives on a connection. The service closes the connection."""
        error = None
        try:
            self._run(channel.recv(), channel)
        except Exception as raised:
            error = _portable(raised)
        with suppress(ConnectionError):
            channel.send(self.snapshot())
            channel.send(Ended(error))

    def _run(self, assignment: Assignment, channel: Connection) -> None:
        job_actors = JobActors(assignment, next(self._leases), self._pool, self._nodes)
        kind = RayRoundsAttempt if assignment.kind == "rounds" else RayTrialsAttempt
        attempt = kind(assignment, job_actors, waits_for_new_nodes=self._settings.serving)
        shown = None

        def publish(update: JobUpdate | SlotUse) -> None:
            nonlocal shown
            if (placement := job_actors.placement()) != shown:
                channel.send(self.snapshot())
                shown = placement
            channel.send(self._with_refusals(update) if isinstance(update, JobUpdate) else update)

        threading.Thread(target=_pass_messages, args=(channel, attempt), daemon=True).start()
        self._actors_by_lease[job_actors.lease] = job_actors
        try:
            attempt.run(publish)
        finally:
            del self._actors_by_lease[job_actors.lease]

    def _with_refusals(self, update: JobUpdate) -> JobUpdate:
        reported = update.result.warnings
        new = [text for text in self._nodes.refusals()[:REFUSALS_SHOWN] if text not in reported]
        if not new:
            return update
        return update._replace(result=update.result.model_copy(update={"warnings": reported + new}))

    def _limit(self) -> int:
        grown = ACTORS_A_CORE * ready_cores(self._nodes.all) if self._settings.grows else 0
        return max(self._settings.actor_limit, grown)

    def _bundles(self) -> list[Bundle]:
        """Return the resources that each actor of the running jobs needs, if all had room."""
        return [
            job_actors.needs or {"CPU": 1}
            for job_actors in list(self._actors_by_lease.values())
            for _ in range(self._most_actors(job_actors))
        ]

    def _most_actors(self, job_actors: JobActors) -> int:
        return (
            min(job_actors.width, job_actors.quota) if self._settings.grows else job_actors.wanted
        )

    def _ask_for(self, bundles: list[Bundle]) -> None:
        if self._settings.address:
            self._requests.update(bundles, self._nodes.all)


def _pass_messages(channel: Connection, attempt: RayAttempt) -> None:
    """Pass the service's messages to the attempt, and halt it when the connection closes."""
    with suppress(EOFError, OSError):
        while True:
            if isinstance(message := channel.recv(), Grant):
                attempt.grant(message)
            elif isinstance(message, list):
                attempt.steer(message)
            else:
                attempt.halt(message)
    attempt.halt(now=True)


def _portable(error: Exception) -> Exception:
    """Return an error that the service can unpickle without Ray, with the traceback as a note."""
    details = "".join(traceback.format_exception(error))
    try:
        is_rays = type(error).__module__.partition(".")[0] == "ray"
        portable = None if is_rays else pickle.loads(pickle.dumps(error))
    except Exception:
        portable = None
    portable = portable or ServiceError(f"{type(error).__name__}: {error}")
    portable.add_note(details)
    return portable
