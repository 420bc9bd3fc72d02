"""A search in rounds on Ray, seen from the service: lease actors, hear the coordinator's news."""

import secrets
import time
from typing import Any

import ray
from ray.exceptions import RayActorError, RayError, RayTaskError

from tempering_services.cluster.pool import COORDINATOR, REPLICA, Pool
from tempering_services.errors import ActorLost, ServiceError
from tempering_services.work import Publish, Work

# How soon a halt is passed on.
POLL_SECONDS = 0.05
# How long actors have to stop before they are killed and the last checkpoint stands. Only a
# slow evaluation, or an actor that is still starting, takes this long.
GRACE_SECONDS = 0.7


class RoundsOnRay:
    def __init__(self, work: Work, pool: Pool, replicas: int) -> None:
        self._work = work
        self._pool = pool
        self._replicas = replicas
        self._lease = secrets.token_hex(8)
        self._halt: bool | None = None
        self._deadline = float("inf")

    def halt(self, now: bool) -> None:
        self._halt = now
        if now:
            self._deadline = min(self._deadline, time.monotonic() + GRACE_SECONDS)

    def run(self, publish: Publish) -> None:
        # Users' code leaves its modules and threads behind, so its actors serve no other job.
        clean = self._work.function is None and self._work.spec.objective.python is None
        (coordinator,) = self._pool.take(COORDINATOR, 1)
        replicas = self._pool.take(REPLICA, self._replicas)
        ended = lost = False
        try:
            stream = coordinator.run.remote(self._lease, self._work, replicas)
            ended = self._listen(coordinator, stream, publish)
        except RayTaskError as error:
            raise _cause(error) from error
        except RayError as error:
            lost = isinstance(error, RayActorError)
            raise ActorLost("the coordinator was lost") from error
        finally:
            for replica in replicas:
                replica.unload.remote(self._lease)
            self._pool.give_back(COORDINATOR, [coordinator], reusable=clean and ended)
            self._pool.give_back(REPLICA, replicas, reusable=clean and (ended or lost))

    def _listen(self, coordinator: Any, stream: Any, publish: Publish) -> bool:
        """Publish the news until there is no more, or (False) until the grace has run out."""
        passed_on = None
        while time.monotonic() < self._deadline:
            if (halt := self._halt) != passed_on:
                coordinator.halt.remote(self._lease, halt)
                passed_on = halt
            if ray.wait([stream], timeout=POLL_SECONDS)[0]:
                news = next(stream, None)
                if news is None:
                    return True
                publish(ray.get(news))
        return False


def _cause(error: RayTaskError) -> Exception:
    """The exception that an actor raised, out of Ray's wrappings."""
    cause: BaseException = error
    while isinstance(cause, RayTaskError):
        cause = cause.cause
    if isinstance(cause, RayError):
        return ActorLost("a replica was lost")
    return cause if isinstance(cause, Exception) else ServiceError(repr(cause))
