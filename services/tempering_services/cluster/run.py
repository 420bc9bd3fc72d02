"""What a run on Ray does, whatever its kind: wait for actors, search, and give them back."""

import math
import time
from abc import ABC, abstractmethod

import ray
from ray.exceptions import RayError, RayTaskError

from tempering_services.cluster.crew import Crew
from tempering_services.cluster.messages import POLL_SECONDS, waiting
from tempering_services.errors import ActorLost, ClusterError, ServiceError
from tempering_services.work import Publish, Work


class RunOnRay(ABC):
    # How long the first actor that is ready waits for the others before the job's clock starts.
    MUSTER_SECONDS = 0.0

    def __init__(self, work: Work, crew: Crew, *, waits_out_refusals: bool) -> None:
        self._work = work
        self._crew = crew
        self._waits_out_refusals = waits_out_refusals
        self._halt: bool | None = None

    def halt(self, now: bool) -> None:
        self._halt = now

    def run(self, publish: Publish) -> None:
        try:
            self._open()
            if self._muster(publish):
                self._search(publish)
        except RayTaskError as error:
            raise _cause(error) from error
        except RayError as error:
            raise ActorLost("the coordinator was lost") from error
        finally:
            self._close()

    def _open(self) -> None:  # noqa: B027
        """Start whatever else should be ready when the crew is."""

    @abstractmethod
    def _search(self, publish: Publish) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    def _muster(self, publish: Publish) -> bool:
        """Wait for the crew, and say what it lacks. False says that the run was halted first."""
        crew, told, deadline = self._crew, None, math.inf
        while self._halt is None:
            crew.tend()
            if crew.at_work:
                deadline = min(deadline, time.monotonic() + self.MUSTER_SECONDS)
                if not crew.loading or time.monotonic() >= deadline:
                    return True
            elif (lack := crew.lack()) and lack != told and self._work.stored:
                self._check_hope()
                publish(waiting(self._work.stored, told := lack))
            if calls := list(crew.loading.values()):
                ray.wait(calls, num_returns=len(calls), timeout=POLL_SECONDS)
            else:
                time.sleep(POLL_SECONDS)
        return False

    def _check_hope(self) -> None:
        """Someone who waits at a terminal is told at once that every node is of no use."""
        nodes = self._crew.nodes
        hopeless = all(node.state == "refused" for node in nodes.all if node.cpus)
        if hopeless and nodes.refusals() and not self._waits_out_refusals:
            raise ClusterError(nodes.refusals()[0])


def _cause(error: RayTaskError) -> Exception:
    """The exception that an actor raised, out of Ray's wrappings."""
    cause: BaseException = error
    while isinstance(cause, RayTaskError):
        cause = cause.cause
    if isinstance(cause, RayError):
        return ActorLost("a replica was lost")
    return cause if isinstance(cause, Exception) else ServiceError(repr(cause))
