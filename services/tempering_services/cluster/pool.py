"""Actors kept warm between jobs: starting one costs a second, and a small job a tenth of that."""

import threading
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import ray

from tempering_services.cluster.coordinator import Coordinator
from tempering_workers.replica import Replica

# No CPU is reserved, or a ladder wider than the machine would wait for ever. The second thread
# takes `halt` while the first is busy.
COORDINATOR = ray.remote(num_cpus=0, max_concurrency=2)(Coordinator)
REPLICA = ray.remote(num_cpus=0, max_concurrency=2, max_restarts=-1)(Replica)

# How long an actor beyond the warm ones may idle. Trades memory against starting it again.
IDLE_SECONDS = 120.0


class Idle(NamedTuple):
    actor: Any
    since: float


class Pool:
    """Lends coordinators and replicas. `warm` says how many of each to keep ready."""

    def __init__(self, limit: int, warm: dict[Any, int]) -> None:
        self._limit = limit
        self._warm = warm
        self._idle: dict[Any, list[Idle]] = {COORDINATOR: [], REPLICA: []}
        self._lent = dict.fromkeys(self._idle, 0)
        self._lock = threading.Lock()

    @property
    def lent(self) -> int:
        return sum(self._lent.values())

    @property
    def size(self) -> int:
        return self.lent + sum(map(len, self._idle.values()))

    def take(self, kind: Any, count: int) -> list[Any]:
        with self._lock:
            idle = self._idle[kind]
            actors = [idle.pop().actor for _ in range(min(count, len(idle)))]
            self._lent[kind] += count
            for others in self._idle.values():
                while others and self.size > self._limit:
                    ray.kill(others.pop(0).actor)
            return actors + [kind.remote() for _ in range(count - len(actors))]

    def give_back(self, kind: Any, actors: Iterable[Any], *, reusable: bool) -> None:
        with self._lock:
            for actor in actors:
                self._lent[kind] -= 1
                if reusable:
                    self._idle[kind].append(Idle(actor, time.monotonic()))
                else:
                    ray.kill(actor)

    def tend(self) -> list[Any]:
        """End actors long idle and start missing warm ones. Returns what to wait on for those."""
        warming = []
        with self._lock:
            now = time.monotonic()
            for kind, idle in self._idle.items():
                wanted = self._warm.get(kind, 0)
                while len(idle) > wanted and now - idle[0].since > IDLE_SECONDS:
                    ray.kill(idle.pop(0).actor)
                while len(idle) + self._lent[kind] < wanted and self.size < self._limit:
                    actor = kind.remote()
                    warming.append(actor.warm.remote())
                    idle.insert(0, Idle(actor, now))
        return warming

    def close(self) -> None:
        with self._lock:
            for idle in self._idle.values():
                while idle:
                    ray.kill(idle.pop().actor)
