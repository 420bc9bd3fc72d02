"""The actors of one job, which are kept spread over the nodes as nodes join and leave."""

import math
import sys
import time
from collections import Counter
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from tempering._run.interface import offers, with_environment
from tempering_services.cluster.nodes import Nodes
from tempering_services.cluster.pool import (
    REPLICA_ACTOR,
    TRIAL_ACTOR,
    Pool,
    PooledActor,
    dead_among,
)
from tempering_services.cluster.spread import Spread
from tempering_services.cluster.view import Node, Placement
from tempering_services.errors import ServiceError
from tempering_services.protocol import HELD, RETIRED_SECONDS, Assignment, Supply

# After an actor fails to start, no other is started for this long, since its node may be about to
# leave.
RETRY_SECONDS = 1.0
# The job fails after this many failed starts in a row, if it has no active actor.
FAILED_STARTS = 5
# An actor that has not started after this long is assumed to be waiting for resources.
STARTING_SECONDS = 10.0
# This is the smallest fraction of a resource that Ray can reserve.
LEAST_SHARE = 1e-4


class JobActors:
    """Acquires, replaces and releases the actors of one attempt.

    An actor is first `loading` the job, then `active`, and is retired when the job has more actors
    than it wants. Threads other than the attempt's own may use only `placement`, `needs`, `width`,
    `quota` and `wanted`. A job of trials has actors only for its `slots`.
    """

    def __init__(self, assignment: Assignment, lease: int, pool: Pool, nodes: Nodes) -> None:
        self.lease, self.width, self.pool, self.nodes = lease, assignment.width, pool, nodes
        self.needs = _needs(assignment)
        self.slots, self.quota = sys.maxsize, assignment.quota or sys.maxsize
        # These go into Ray's object store once, so that a job's data and files are sent to each
        # node only once.
        self.objective = ray.put(assignment.spec), ray.put(assignment.function)
        # Users' code leaves its modules and threads behind, so its actors serve no other job.
        self.is_clean = assignment.kind == "rounds" and not (
            assignment.function or offers(assignment.spec).runs_code
        )
        self.active: list[PooledActor] = []
        self.loading: dict[PooledActor, Any] = {}
        self._id, self._spec = assignment.id, assignment.spec
        stored = assignment.stored.packages if assignment.stored else {}
        self.versions = stored or (None if self._spec.objective.packages else {})
        """Those of the job's packages. Until one actor has resolved them, no other is started."""
        self._kind = REPLICA_ACTOR if assignment.kind == "rounds" else TRIAL_ACTOR
        self._retired: dict[PooledActor, float] = {}
        self._hosts: list[Node] = self._suitable_nodes()
        self._acquired_at = time.monotonic()
        self._retry_at = 0.0
        self._failed_starts = self._losses = 0

    @property
    def wanted(self) -> int:
        """The number of actors to use. The replicas of a ladder wider than the limit share them."""
        most = min(self.pool.limit, self.quota) - (self._kind is REPLICA_ACTOR)
        return min(self.width, max(most, 1))

    @property
    def has_hosts(self) -> bool:
        return bool(self._hosts)

    def reconcile(self) -> None:
        """Bring `active` up to date: replace lost actors, and move some to nodes that are new."""
        self._activate_loaded()
        hosts = self._suitable_nodes()
        changed, self._hosts = hosts != self._hosts, hosts
        self._drop_lost(changed)
        if hosts and (changed or self._missing_count() > 0):
            with self.pool.placing:
                self._acquire(rebalance=changed)
        self._retire_surplus()
        if self._kind is TRIAL_ACTOR:
            self._drop_requests()

    def supply(self) -> Supply:
        is_starved = self._is_starved()
        most = 1 if self.versions is None else None
        most = len(self.active) if is_starved or not self._hosts else most
        return Supply(len(self.active), most, frozenset(self.needs), is_starved)

    def mark_lost(self, actor: PooledActor) -> None:
        if actor in self.active:
            self._losses += 1
            self._release(actor, reusable=False)

    def count_losses(self) -> int:
        """Return the number of actors that were lost since the previous call."""
        losses, self._losses = self._losses, 0
        return losses

    def retired(self) -> list[PooledActor]:
        """Return the actors that were retired a while ago, which may be released once idle."""
        now = time.monotonic()
        return [actor for actor, at in self._retired.items() if now - at > RETIRED_SECONDS]

    def all_actors(self) -> list[PooledActor]:
        return [*self.active, *self.loading, *self._retired]

    def release(self, actors: list[PooledActor], *, reusable: bool) -> None:
        for actor in actors:
            self._release(actor, reusable=reusable)

    def waiting_for(self) -> str | None:
        """Say what the job waits for, or return None if an actor is active or just starting."""
        if self.active:
            return None
        asked = " and ".join(_in_words(name, amount) for name, amount in self.needs.items())
        asked = f"{asked} (objective.resources)" if asked else "a CPU"
        if self._hosts:
            if time.monotonic() - self._acquired_at < STARTING_SECONDS:
                return None
            if self._spec.objective.packages and self.loading and not self._is_starved():
                return "its packages to be installed"
            return f"{asked}: {HELD}" if self.needs else None
        if any(node.state == "checking" for node in self.nodes.all):
            return f"a node with {asked}: new nodes are being checked"
        usable = " that is not refused" if self.nodes.refusals() else ""
        return f"a node with {asked}: the cluster has none{usable}"

    def placement(self) -> Placement:
        actors = Counter(str(actor.node) for actor in self.active)
        return Placement(
            id=self._id, actors=actors, wanted=self.wanted, waiting_for=self.waiting_for()
        )

    def _suitable_nodes(self) -> list[Node]:
        cpus, gpus = self.needs.get("CPU", LEAST_SHARE), self.needs.get("GPU", 0)
        roomy = (node for node in self.nodes.ready() if node.memory >= self.needs.get("memory", 0))
        return [node for node in roomy if node.cpus >= cpus and node.gpus >= gpus]

    def _missing_count(self) -> int:
        most = self.slots if self.versions is not None else min(self.slots, 1)
        return min(self.wanted, most) - len(self._staying())

    def _is_starved(self) -> bool:
        """Whether Ray has long found no room for an actor. One that has started answers pings."""
        due = time.monotonic() - STARTING_SECONDS
        pings = [actor.ping for actor in self.loading if actor.ping and actor.started_at < due]
        return bool(pings and ray.wait(pings, num_returns=len(pings), timeout=0)[1])

    def _drop_requests(self) -> None:
        """Give up the newest of the actors that are starting, if the job has no slots for them.

        A starved job has given up the slots that it cannot use. It keeps one request, to learn when
        it could use more.
        """
        if (surplus := -self._missing_count()) > 0:
            surplus -= self.slots == len(self.active) < self.wanted and self._is_starved()
            self.release(list(self.loading)[::-1][:surplus], reusable=False)

    def _staying(self) -> list[PooledActor]:
        return [actor for actor in (*self.active, *self.loading) if not actor.leaving]

    def _activate_loaded(self) -> None:
        calls = {call: actor for actor, call in self.loading.items()}
        done = set(ray.wait(list(calls), num_returns=len(calls), timeout=0)[0]) if calls else ()
        for call in filter(done.__contains__, calls):
            actor = calls[call]
            try:
                actor.node = ray.get(call)
                if self.versions is None:
                    self._keep_versions(ray.get(actor.handle.versions.remote()))
            except RayTaskError:
                raise
            except RayError as error:
                self._release(actor, reusable=False)
                if actor.idle_since is None:
                    self._note_failed_start(error)
            else:
                del self.loading[actor]
                self.active = [*self.active, actor]
                self._failed_starts = 0

    def _keep_versions(self, versions: dict[str, str]) -> None:
        self.versions, spec = versions, with_environment(self._spec, versions=versions)
        self.objective = ray.put(spec), self.objective[1]

    def _note_failed_start(self, error: RayError) -> None:
        if time.monotonic() >= self._retry_at:
            self._failed_starts += 1
            self._retry_at = time.monotonic() + RETRY_SECONDS
        if self._failed_starts >= FAILED_STARTS and not self.active:
            raise ServiceError(f"replica actors die while they load the job: {error}")

    def _drop_lost(self, hosts_changed: bool) -> None:
        for actor in dead_among(self.active):
            self.mark_lost(actor)
        if hosts_changed:
            # An actor that waits for resources is requested again, so that Ray may place it on a
            # new node.
            ids = {node.id for node in self._hosts}
            self.release([actor for actor in self.loading if actor.node not in ids], reusable=False)
            for actor in [actor for actor in self.active if actor.node not in ids]:
                self.mark_lost(actor)
            self._failed_starts, self._retry_at = 0, 0.0

    def _acquire(self, *, rebalance: bool) -> None:
        if time.monotonic() < self._retry_at:
            return
        self._acquired_at = time.monotonic()
        if self._kind is TRIAL_ACTOR:
            self._take_back_retired()
        cpus = {node.id: node.cpus for node in self._hosts}
        if self.needs:
            for _ in range(self._missing_count()):
                self._load(self.pool.reserve(self._kind, self.needs, list(cpus)))
            return
        spread = Spread(cpus, self.pool.load(), Counter(actor.node for actor in self._staying()))
        for _ in range(self._missing_count()):
            self._load(self.pool.acquire(self._kind, spread.place()))
        while rebalance and (node := spread.remove_from_busiest()):
            actor = next(actor for actor in reversed(self._staying()) if actor.node == node)
            actor.leaving = True
            self._load(self.pool.acquire(self._kind, spread.place()))

    def _take_back_retired(self) -> None:
        fit = [actor for actor in self._retired if not actor.leaving]
        for actor in fit[: max(self._missing_count(), 0)]:
            del self._retired[actor]
            self.active = [*self.active, actor]

    def _load(self, actor: PooledActor) -> None:
        actor.ping = actor.handle.alive.remote() if self.needs else None
        self.loading[actor] = actor.handle.load.remote(self.lease, *self.objective)

    def _retire_surplus(self) -> None:
        if len(self.active) > (wanted := min(self.wanted, self.slots)):
            ranked = sorted(self.active, key=lambda actor: (actor.leaving, not actor.has_trial))
            self.active = ranked[:wanted]
            self._retired |= dict.fromkeys(ranked[wanted:], time.monotonic())

    def _release(self, actor: PooledActor, *, reusable: bool) -> None:
        self.active = [other for other in self.active if other is not actor]
        self.loading.pop(actor, None)
        self._retired.pop(actor, None)
        self.pool.release(actor, reusable=reusable)


def _in_words(resource: str, amount: float) -> str:
    if resource == "memory":
        return f"{amount / 2**30:.3g} GiB of memory"
    return f"{amount:g} {resource}{'s' * (amount > 1)}"


def _needs(assignment: Assignment) -> dict[str, float]:
    """Return the resources that Ray must reserve for each actor."""
    asked = assignment.spec.objective.resources
    # Ray accepts a fraction of one GPU or a whole number of GPUs, but not 1.5.
    needs = {"CPU": asked.cpus, "GPU": math.ceil(asked.gpus) if asked.gpus > 1 else asked.gpus}
    needs["memory"] = asked.memory_bytes
    return {
        name: max(n, LEAST_SHARE) for name, n in needs.items() if n and assignment.kind == "trials"
    }
