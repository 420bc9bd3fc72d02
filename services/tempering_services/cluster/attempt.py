"""The steps of every attempt on Ray: wait for actors, search, and release the actors."""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence

import ray
from ray.exceptions import RayError, RayTaskError

from tempering._run.interface import JobChange
from tempering_services.cluster.job_actors import JobActors
from tempering_services.cluster.messages import POLL_SECONDS, waiting
from tempering_services.errors import ActorLost, ClusterError, ServiceError
from tempering_services.protocol import Assignment, Grant, Publish
from tempering_services.slot_use import SlotReporter
from tempering_workers.remote_replicas import FatalOrder


class RayAttempt(ABC):
    # Once one actor is ready, the attempt waits this long for the others before it starts the job's
    # clock.
    ACTOR_WAIT_SECONDS = 0.0

    def __init__(
        self, assignment: Assignment, job_actors: JobActors, *, waits_for_new_nodes: bool
    ) -> None:
        self._assignment = assignment
        self._job_actors = job_actors
        self._waits_for_new_nodes = waits_for_new_nodes
        self._halt: bool | None = None
        self._changes: deque[JobChange] = deque()
        self._slots = SlotReporter(assignment)

    def halt(self, now: bool) -> None:
        self._halt = now

    def grant(self, grant: Grant) -> None:
        self._slots.grant = grant

    def steer(self, changes: Sequence[JobChange]) -> None:
        self._changes.extend(changes)

    def run(self, publish: Publish) -> None:
        try:
            self._open()
            if self._wait_for_actors(publish):
                self._search(publish)
        except RayTaskError as error:
            raise _cause(error) from error
        except RayError as error:
            raise ActorLost("the coordinator was lost") from error
        finally:
            self._close()

    def _open(self) -> None:  # noqa: B027
        """Start anything else that should be ready when the job's actors are."""

    def _reconcile(self, publish: Publish) -> None:
        self._job_actors.reconcile()

    @abstractmethod
    def _search(self, publish: Publish) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    def _wait_for_actors(self, publish: Publish) -> bool:
        """Wait for the job's actors, and publish what is missing. Return False if halted first."""
        job_actors, reported, deadline = self._job_actors, None, math.inf
        while self._halt is None:
            self._reconcile(publish)
            if job_actors.active:
                deadline = min(deadline, time.monotonic() + self.ACTOR_WAIT_SECONDS)
                if not job_actors.loading or time.monotonic() >= deadline:
                    return True
            elif (
                (missing := job_actors.waiting_for())
                and missing != reported
                and self._assignment.stored
            ):
                self._fail_if_all_nodes_refused()
                publish(waiting(self._assignment.stored, reported := missing))
            if calls := list(job_actors.loading.values()):
                ray.wait(calls, num_returns=len(calls), timeout=POLL_SECONDS)
            else:
                time.sleep(POLL_SECONDS)
        return False

    def _fail_if_all_nodes_refused(self) -> None:
        """Raise if every node is refused, unless this is a server, which waits for new nodes."""
        nodes = self._job_actors.nodes
        all_refused = all(node.state == "refused" for node in nodes.all if node.cpus)
        if all_refused and nodes.refusals() and not self._waits_for_new_nodes:
            raise ClusterError(nodes.refusals()[0])


def _cause(error: RayTaskError) -> Exception:
    """Return the exception that an actor raised, without Ray's wrappers."""
    cause: BaseException = error
    while isinstance(cause, RayTaskError):
        cause = cause.cause
    if isinstance(cause, RayError):
        return ActorLost("a replica was lost")
    if isinstance(cause, FatalOrder):
        return ServiceError(str(cause))
    return cause if isinstance(cause, Exception) else ServiceError(repr(cause))
