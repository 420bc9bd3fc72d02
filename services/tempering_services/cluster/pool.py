"""Keeps actors alive between jobs, since starting one takes ten times as long as a small job."""

import threading
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import ray

from tempering_services.cluster.coordinator import Coordinator
from tempering_services.cluster.nodes import on
from tempering_workers.actor import SIDE_THREADS
from tempering_workers.replica_actor import ReplicaActor
from tempering_workers.trial_actor import TrialActor

# No CPU is reserved, or a ladder wider than the cluster would wait for ever. Task events are off,
# because recording every call would load the head too much.
_OPTIONS: Any = {"num_cpus": 0, "concurrency_groups": SIDE_THREADS, "enable_task_events": False}
COORDINATOR: Any = ray.remote(**_OPTIONS)(Coordinator)
REPLICA_ACTOR: Any = ray.remote(**_OPTIONS)(ReplicaActor)
TRIAL_ACTOR: Any = ray.remote(**_OPTIONS)(TrialActor)

# How long an actor may stay idle, unless it is one of those kept warm. Trades memory against the
# time to start it again.
IDLE_SECONDS = 120.0
# The same on another node, which the autoscaler cannot remove while it has an actor.
IDLE_SECONDS_AWAY = 20.0
# A released actor that is still busy with its job after this long is ended. Less ends sound actors
# on a busy machine, and more keeps the next job waiting for one that is stuck.
UNLOADING_SECONDS = 10.0
# None is ended for that within this time of its start, since many that start together are slow.
STARTING_SECONDS = 60.0


@dataclass(eq=False)
class PooledActor:
    kind: Any
    handle: Any
    watch: Any
    """A call that returns only when the actor dies."""
    node: str | None
    """The id of the actor's node. If Ray chooses the node, it is None until the actor starts."""
    idle_since: float | None = None
    """The time at which it was last released, or None if it was just started for a job."""
    leaving: bool = False
    """Whether it will be retired once its replacement on another node is ready."""
    unloading: tuple[Any, float] | None = None
    """Until it is seen to be free of its last job: the call that shows that, and its deadline."""
    ping: Any = None
    """If it reserves resources: a call that returns once Ray has found them and started it."""
    has_trial: bool = False
    started_at: float = field(default_factory=time.monotonic)


def dead_among(actors: Iterable[PooledActor]) -> set[PooledActor]:
    watched = {actor.watch: actor for actor in actors}
    ended = ray.wait(list(watched), num_returns=len(watched), timeout=0)[0] if watched else []
    return {watched[watch] for watch in ended}


class Pool:
    """Provides actors to jobs. `warm` says how many of each kind to keep on the node `home`."""

    def __init__(self, limit: int, warm: dict[Any, int], home: str) -> None:
        self.limit = limit
        self.home = home
        self.placing = threading.Lock()
        """A job holds this lock from reading `load` until it has acquired its actors."""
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
        """Start an actor that reserves resources, on any of the nodes where they are free."""
        options = {
            "num_cpus": needs.get("CPU", 0),
            "num_gpus": needs.get("GPU", 0),
            "memory": needs.get("memory"),
            "label_selector": {"ray.io/node-id": f"in({','.join(nodes)})"},
        }
        return self._mark_busy(_start(kind, None, scheduling_strategy="SPREAD", **options))

    def release(self, actor: PooledActor, *, reusable: bool) -> None:
        with self._lock:
            self._busy.remove(actor)
            if reusable:
                actor.unloading = actor.handle.unload.remote(), time.monotonic() + UNLOADING_SECONDS
                actor.idle_since, actor.leaving = time.monotonic(), False
                self._idle.append(actor)
                return
        ray.kill(actor.handle)

    def load(self) -> Counter[str | None]:
        """Count, for each node, the replica actors that serve a job and are not leaving."""
        with self._lock:
            return Counter(
                a.node for a in self._busy if a.kind is not COORDINATOR and not a.leaving
            )

    def counts(self) -> tuple[Counter[str | None], Counter[str | None]]:
        """Count, for each node, all of its actors and those that serve a job."""
        with self._lock:
            busy = Counter(actor.node for actor in self._busy)
            return busy + Counter(actor.node for actor in self._idle), busy

    def reconcile(self) -> list[Any]:
        """End stuck and long-idle actors, and start warm ones. Return the calls that warm them."""
        with self._lock:
            # A job that has acquired a stuck actor replaces it, as it does any that is lost.
            stuck = set(filter(_is_stuck, (*self._idle, *self._busy)))
            ended = dead_among(self._idle) | stuck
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
            longest = IDLE_SECONDS if actor.node == self.home else IDLE_SECONDS_AWAY
            if spare and time.monotonic() - (actor.idle_since or 0) > longest:
                found.add(actor)
        return found

    def _size(self) -> int:
        """Count the actors, except those of trials, which have a limit of their own."""
        return len(self._idle) + sum(actor.kind is not TRIAL_ACTOR for actor in self._busy)

    def _mark_busy(self, actor: PooledActor) -> PooledActor:
        with self._lock:
            self._busy.add(actor)
        return actor


def _is_stuck(actor: PooledActor) -> bool:
    if actor.unloading and ray.wait([actor.unloading[0]], timeout=0)[0]:
        actor.unloading = None
    if actor.unloading is None:
        return False
    return time.monotonic() > max(actor.unloading[1], actor.started_at + STARTING_SECONDS)


def _start(kind: Any, node: str | None, **options: Any) -> PooledActor:
    handle = kind.options(**options).remote()
    return PooledActor(kind, handle, handle.watch.remote(), node)
