"""The coordinator actor: it runs a job's round loop over the job's replica actors."""

import threading
from collections.abc import Iterator
from typing import Any

from tempering import Spec
from tempering._run.interface.rounds import import_algorithms
from tempering_services.protocol import Assignment, JobUpdate
from tempering_services.rounds import RoundUpdates
from tempering_workers.actor import BaseActor, control
from tempering_workers.remote_replicas import RemoteReplicas
from tempering_workers.sent_function import SentFunction


class Coordinator(BaseActor):
    """Coordinates one job at a time. A `lease` is a number that identifies one attempt.

    `assign` and `halt` run on a separate thread, so they may arrive before the job's `run` starts.
    """

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._replicas = RemoteReplicas(0)
        self._running: dict[int, RoundUpdates] = {}
        self._early_halt: tuple[int, bool] | None = None
        self._ended = 0

    def prepare(self) -> None:
        """Import the search code while the job's replica actors are still starting."""
        import_algorithms()

    def run(
        self, lease: int, assignment: Assignment, spec: Spec, sent: SentFunction | None
    ) -> Iterator[JobUpdate]:
        with self._lock:
            replicas = self._replicas_of(lease)
            rounds = RoundUpdates(assignment._replace(spec=spec, function=sent), replicas)
            self._running[lease] = rounds
            if self._early_halt and self._early_halt[0] == lease:
                rounds.halt(self._early_halt[1])
        try:
            yield from rounds.updates()
        finally:
            replicas.close()
            with self._lock:
                del self._running[lease]
                self._ended = lease

    @control
    def assign(self, lease: int, actors: list[tuple[Any, str]], own_node: str) -> None:
        """Set the job's replica actors, each with the id of its node."""
        with self._lock:
            if lease != self._ended:
                self._replicas_of(lease).assign({actor: node != own_node for actor, node in actors})

    @control
    def halt(self, lease: int, now: bool) -> None:
        with self._lock:
            self._early_halt = lease, now
            if rounds := self._running.get(lease):
                rounds.halt(now)

    def _replicas_of(self, lease: int) -> RemoteReplicas:
        if self._replicas.lease != lease:
            self._replicas = RemoteReplicas(lease)
        return self._replicas
