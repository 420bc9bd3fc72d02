"""Actors kept warm between jobs: starting one costs a second, and a small job a tenth of that."""

import threading
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import ray

from tempering_services.cluster.coordinator import Coordinator
from tempering_services.cluster.nodes import on
from tempering_workers.actor import SIDE_THREADS
from tempering_workers.replica_actor import ReplicaActor
from tempering_workers.trial_actor import TrialActor

# No CPU is reserved, or a ladder wider than the cluster would wait for ever. A record of every
# call would cost the head more than the calls are worth.
_OPTIONS: Any = {"num_cpus": 0, "concurrency_groups": SIDE_THREADS, "enable_task_events": False}
COORDINATOR: Any = ray.remote(**_OPTIONS)(Coordinator)
REPLICA_ACTOR: Any = ray.remote(**_OPTIONS)(ReplicaActor)
TRIAL_ACTOR: Any = ray.remote(**_OPTIONS)(TrialActor)

# How long an actor beyond the warm ones may idle. Trades memory against starting it again.
IDLE_SECONDS = 120.0


@dataclass(eq=False)
class PooledActor:
    kind: Any
    handle: Any
    watch: Any
    """A call that ends only with the actor."""
    node: str | None
    """None until an actor that Ray places has started."""
    idle_since: float | None = None
    """When it was last given back. None says that it has served no job yet."""
    leaving: bool = False
    """It serves only until its successor on another node is ready."""


def dead_among(actors: Iterable[PooledActor]) -> set[PooledActor]:
    watched = {actor.watch: actor for actor in actors}
    ended = ray.wait(list(watched), num_returns=len(watched), timeout=0)[0] if watched else []
    return {watched[watch] for watch in ended}


class Pool:
    """Lends actors. `warm` says how many of each kind to keep ready on the node `home`."""

    def __init__(self, limit: int, warm: dict[Any, int], home: str) -> None:
        self.limit = limit
        self.home = home
        self.placing = threading.Lock()
        """Held from reading `load` until the actors chosen by it are taken."""
        self._warm = warm
        self._idle: list[PooledActor] = []
        self._busy: set[PooledActor] = set()
        self._lock = threading.Lock()

    def acquire(self, kind: Any, node: str) -> PooledActor:
        with self._lock:
            fitting = (a for a in reversed(self._idle) if a.kind is kind and a.node == node)
            if actor := next(fitting, None):
                self._idle.remove(actor)
                self._busy.add(actor)
                return actor
            crowded = kind is not TRIAL_ACTOR and self._idle and self._size() >= self.limit
            evicted = self._idle.pop(0) if crowded else None
        if evicted:
            ray.kill(evicted.handle)
        return self._mark_busy(_start(kind, node, scheduling_strategy=on(node)))

    def reserve(self, kind: Any, needs: dict[str, float], nodes: list[str]) -> PooledActor:
        """An actor that holds resources, on whichever of the nodes Ray finds them free."""
        options = {
            "num_cpus": needs.get("CPU", 0),
            "num_gpus": needs.get("GPU", 0),
            "label_selector": {"ray.io/node-id": f"in({','.join(nodes)})"},
        }
        return self._mark_busy(_start(kind, None, scheduling_strategy="SPREAD", **options))

    def release(self, actor: PooledActor, *, reusable: bool) -> None:
        with self._lock:
            self._busy.remove(actor)
            if reusable:
                actor.idle_since, actor.leaving = time.monotonic(), False
                self._idle.append(actor)
                return
        ray.kill(actor.handle)

    def load(self) -> Counter[str | None]:
        """For each node, the replicas that serve a job and will stay."""
        with self._lock:
            return Counter(
                a.node for a in self._busy if a.kind is not COORDINATOR and not a.leaving
            )

    def counts(self) -> tuple[Counter[str | None], Counter[str | None]]:
        """For each node, its actors and those that serve a job."""
        with self._lock:
            busy = Counter(actor.node for actor in self._busy)
            return busy + Counter(actor.node for actor in self._idle), busy

    def reconcile(self) -> list[Any]:
        """End actors long idle and start missing warm ones. Returns what to wait on for those."""
        with self._lock:
            ended = dead_among(self._idle)
            ended |= self._long_idle([actor for actor in self._idle if actor not in ended])
            self._idle = [actor for actor in self._idle if actor not in ended]
            there = Counter(actor.kind for actor in (*self._idle, *self._busy))
            missing = list((Counter(self._warm) - there).elements())
            del missing[max(self.limit - self._size(), 0) :]
        for actor in ended:
            ray.kill(actor.handle)
        started = [_start(kind, self.home, scheduling_strategy=on(self.home)) for kind in missing]
        warming = [actor.handle.warm.remote() for actor in started]
        for actor in started:
            actor.idle_since = time.monotonic()
        with self._lock:
            self._idle[:0] = started
        return warming

    def _long_idle(self, idle: list[PooledActor]) -> set[PooledActor]:
        kept, found = Counter[Any](), set()
        for actor in reversed(idle):
            kept[actor.kind] += 1
            spare = kept[actor.kind] > self._warm.get(actor.kind, 0)
            if spare and time.monotonic() - (actor.idle_since or 0) > IDLE_SECONDS:
                found.add(actor)
        return found

    def _size(self) -> int:
        """Without the actors of trials, which have a limit of their own."""
        return len(self._idle) + sum(actor.kind is not TRIAL_ACTOR for actor in self._busy)

    def _mark_busy(self, actor: PooledActor) -> PooledActor:
        with self._lock:
            self._busy.add(actor)
        return actor


def _start(kind: Any, node: str | None, **options: Any) -> PooledActor:
    handle = kind.options(**options).remote()
    return PooledActor(kind, handle, handle.watch.remote(), node)
