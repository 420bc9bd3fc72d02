"""The driver's side of a job of rounds. It gives the coordinator actors and relays its updates."""

import math
import threading
import time
from typing import Any

import ray

from tempering_services.cluster.attempt import RayAttempt
from tempering_services.cluster.job_actors import JobActors
from tempering_services.cluster.pool import COORDINATOR, PooledActor
from tempering_services.errors import ActorLost
from tempering_services.protocol import Assignment, Publish

# How long a halted attempt waits for its last update, without which the job keeps its last
# checkpoint. Only a slow function, a busy machine or an actor that is starting takes this long.
GRACE_SECONDS = 0.7
# How often lost replica actors are replaced. Checking more often takes time from the search.
RECONCILE_SECONDS = 0.25


class RayRoundsAttempt(RayAttempt):
    ACTOR_WAIT_SECONDS = 5.0

    def __init__(
        self, assignment: Assignment, job_actors: JobActors, *, waits_for_new_nodes: bool
    ) -> None:
        super().__init__(assignment, job_actors, waits_for_new_nodes=waits_for_new_nodes)
        self._coordinator: PooledActor | None = None
        # This lock keeps a late halt from reaching a coordinator that is back in the pool.
        self._coordinator_lock = threading.Lock()
        self._assigned: list[PooledActor] | None = None
        self._deadline = math.inf
        self._coordinator_is_sound, self._replicas_are_idle = True, False

    def halt(self, now: bool) -> None:
        super().halt(now)
        if now:
            self._deadline = min(self._deadline, time.monotonic() + GRACE_SECONDS)
        with self._coordinator_lock:
            if self._coordinator:
                self._coordinator.handle.halt.remote(self._job_actors.lease, now)

    def _open(self) -> None:
        pool = self._job_actors.pool
        self._coordinator = pool.acquire(COORDINATOR, pool.home)
        if self._coordinator.idle_since is None:
            self._coordinator.handle.prepare.remote()

    def _search(self, publish: Publish) -> None:
        assert self._coordinator
        job_actors, coordinator = self._job_actors, self._coordinator.handle
        self._assign(coordinator)
        # The spec and the function are passed separately, as the references that the replica actors
        # share.
        rest = self._assignment._replace(spec=None, function=None)  # type: ignore[arg-type]
        self._coordinator_is_sound = False
        stream = coordinator.run.remote(job_actors.lease, rest, *job_actors.objective)
        self._replicas_are_idle = self._relay_updates(coordinator, stream, publish)
        self._coordinator_is_sound = True

    def _relay_updates(self, coordinator: Any, stream: Any, publish: Publish) -> bool:
        """Publish the coordinator's updates. Return False if a halt's grace period ends first."""
        job_actors, reconcile_at = self._job_actors, time.monotonic() + RECONCILE_SECONDS
        while (now := time.monotonic()) < self._deadline:
            if now >= reconcile_at:
                job_actors.reconcile()
                self._assign(coordinator)
                reconcile_at = now + RECONCILE_SECONDS
            if ray.wait([stream], timeout=min(RECONCILE_SECONDS, self._deadline - now))[0]:
                if (update := next(stream, None)) is None:
                    return True
                publish(ray.get(update)._replace(lost_actors=job_actors.count_losses()))
                # A retired actor gets no new orders. Another repeats its last, if that is cut off.
                job_actors.release(job_actors.retired(), reusable=job_actors.is_clean)
        return False

    def _assign(self, coordinator: Any) -> None:
        job_actors = self._job_actors
        if not job_actors.has_hosts:
            # The job waits for nodes in its next attempt, where its clock stands still.
            raise ActorLost("the last node was lost")
        if job_actors.active != self._assigned:
            self._assigned = job_actors.active
            actors = [(actor.handle, actor.node) for actor in job_actors.active]
            coordinator.assign.remote(job_actors.lease, actors, job_actors.pool.home)

    def _close(self) -> None:
        """Actors that are merely late are kept, since they are free before new ones would be."""
        job_actors = self._job_actors
        for actor in job_actors.loading if self._replicas_are_idle else job_actors.all_actors():
            actor.handle.halt.remote(job_actors.lease)
        job_actors.release(job_actors.all_actors(), reusable=job_actors.is_clean)
        with self._coordinator_lock:
            coordinator, self._coordinator = self._coordinator, None
        if coordinator:
            # A coordinator never runs users' code, so it can serve another job.
            job_actors.pool.release(coordinator, reusable=self._coordinator_is_sound)
