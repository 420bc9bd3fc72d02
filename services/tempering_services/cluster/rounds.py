"""A search in rounds, seen from the driver: keep the coordinator in actors, and hear its news."""

import math
import threading
import time
from typing import Any

import ray

from tempering_services.cluster.crew import Crew
from tempering_services.cluster.pool import COORDINATOR, Actor
from tempering_services.cluster.run import RunOnRay
from tempering_services.errors import ActorLost
from tempering_services.work import Publish, Work

# How long actors have to stop before they are killed and the last checkpoint stands. Only a
# slow evaluation, or an actor that is still starting, takes this long.
GRACE_SECONDS = 0.7
# How soon a lost replica is replaced. Looking more often takes time from the search.
TEND_SECONDS = 0.25


class RoundsOnRay(RunOnRay):
    MUSTER_SECONDS = 5.0

    def __init__(self, work: Work, crew: Crew, *, waits_out_refusals: bool) -> None:
        super().__init__(work, crew, waits_out_refusals=waits_out_refusals)
        self._coordinator: Actor | None = None
        # So that a late halt does not reach a coordinator that has been given back.
        self._lending = threading.Lock()
        self._assigned: list[Actor] | None = None
        self._deadline = math.inf
        self._coordinator_is_idle = self._replicas_answer = True

    def halt(self, now: bool) -> None:
        super().halt(now)
        if now:
            self._deadline = min(self._deadline, time.monotonic() + GRACE_SECONDS)
        with self._lending:
            if self._coordinator:
                self._coordinator.handle.halt.remote(self._crew.lease, now)

    def _open(self) -> None:
        pool = self._crew.pool
        self._coordinator = pool.take(COORDINATOR, pool.home)
        if self._coordinator.idle_since is None:
            self._coordinator.handle.prepare.remote()

    def _search(self, publish: Publish) -> None:
        assert self._coordinator
        crew, coordinator = self._crew, self._coordinator.handle
        self._assign(coordinator)
        # The spec and the function go as the objects that the replicas share.
        rest = self._work._replace(spec=None, function=None)  # type: ignore[arg-type]
        self._coordinator_is_idle = False
        stream = coordinator.run.remote(crew.lease, rest, *crew.objective)
        self._coordinator_is_idle = self._replicas_answer = self._listen(
            coordinator, stream, publish
        )

    def _listen(self, coordinator: Any, stream: Any, publish: Publish) -> bool:
        """Publish the news until there is no more, or (False) until the grace has run out."""
        crew, tend_at = self._crew, time.monotonic() + TEND_SECONDS
        while (now := time.monotonic()) < self._deadline:
            if now >= tend_at:
                crew.tend()
                self._assign(coordinator)
                tend_at = now + TEND_SECONDS
            if ray.wait([stream], timeout=min(TEND_SECONDS, self._deadline - now))[0]:
                if (news := next(stream, None)) is None:
                    return True
                publish(ray.get(news)._replace(lost_actors=crew.count_losses()))
                # News comes between rounds, so their last orders are done.
                crew.dismiss(crew.relieved(), reusable=crew.is_clean)
        return False

    def _assign(self, coordinator: Any) -> None:
        crew = self._crew
        if not crew.has_hosts:
            # The job waits for nodes in its next attempt, where its clock stands still.
            raise ActorLost("the last node was lost")
        if crew.at_work != self._assigned:
            self._assigned = crew.at_work
            actors = {actor.handle: actor.node != crew.pool.home for actor in crew.at_work}
            coordinator.assign.remote(crew.lease, list(actors.items()))

    def _close(self) -> None:
        crew = self._crew
        if not self._coordinator_is_idle:
            for actor in crew.at_work:
                actor.handle.halt.remote(crew.lease)
        crew.dismiss(crew.everyone(), reusable=crew.is_clean and self._replicas_answer)
        with self._lending:
            coordinator, self._coordinator = self._coordinator, None
        if coordinator:
            # It never runs a job's own code.
            crew.pool.give_back(coordinator, reusable=self._coordinator_is_idle)
