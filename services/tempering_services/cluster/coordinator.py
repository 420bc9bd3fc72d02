"""The coordinator actor: it runs a job's round loop over the job's replica actors."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import ray
from ray.exceptions import RayActorError

from tempering._compiling import compile_kernels
from tempering_services.errors import ServiceError
from tempering_services.rounds import Rounds
from tempering_services.work import News, Work
from tempering_workers.environment import restore_environment

if TYPE_CHECKING:
    from tempering._runner import Order, Report

# So many deaths on one order, and the order itself is taken to be the cause.
DEATHS_ON_ONE_ORDER = 5


class Coordinator:
    """Coordinates one job at a time. A `lease` names that use of the actor."""

    def __init__(self) -> None:
        restore_environment()
        self._lock = threading.Lock()
        self._running: dict[str, Rounds] = {}
        self._early_halt: tuple[str, bool] | None = None

    def warm(self) -> None:
        """Load the kernels before a job needs them."""
        compile_kernels()

    def run(self, lease: str, work: Work, replicas: list[Any]) -> Iterator[News]:
        actors = ReplicaActors(lease, work, replicas)
        rounds = Rounds(work, actors)
        with self._lock:
            self._running[lease] = rounds
            if self._early_halt and self._early_halt[0] == lease:
                rounds.halt(self._early_halt[1])
        try:
            # The job's clock starts after these, which overlap when the actors are new.
            importlib.import_module("tempering._search")
            actors.finish_loading()
            for news in rounds.news():
                yield news._replace(lost_actors=actors.count_losses())
        finally:
            del self._running[lease]

    def halt(self, lease: str, now: bool) -> None:
        with self._lock:
            self._early_halt = lease, now
            if rounds := self._running.get(lease):
                rounds.halt(now)


class ReplicaActors:
    """The round loop's engine. A ladder wider than its actors deals its replicas out to them."""

    def __init__(self, lease: str, work: Work, actors: list[Any]) -> None:
        self._lease = lease
        self._actors = actors
        # Put once, so that a job's data travels to each node once.
        self._objective = ray.put(work.spec), ray.put(work.function)
        self._loading = [actor.load.remote(lease, *self._objective) for actor in actors]
        self._losses = 0

    def advance(self, orders: list[Order]) -> list[Report]:
        count = min(len(self._actors), len(orders))
        shares = [orders[first::count] for first in range(count)]
        calls = [
            actor.advance.remote(self._lease, share)
            for actor, share in zip(self._actors, shares, strict=False)
        ]
        try:
            answers = ray.get(calls)
        except RayActorError:
            answers = list(map(_answer, calls))
        for index, answer in enumerate(answers):
            if answer is None:
                answers[index] = self._redo(self._actors[index], shares[index])
        return [answers[index % count][index // count] for index in range(len(orders))]

    def halt(self) -> None:
        for actor in self._actors:
            actor.halt.remote(self._lease)

    def count_losses(self) -> int:
        """The replicas lost since the last count."""
        losses, self._losses = self._losses, 0
        return losses

    def finish_loading(self) -> None:
        while self._loading:
            _answer(self._loading.pop())

    def _redo(self, actor: Any, orders: list[Order]) -> list[Report]:
        """Give the same orders to the process that Ray starts in place of a lost one."""
        for _ in range(DEATHS_ON_ONE_ORDER - 1):
            self._losses += 1
            ray.get(actor.alive.options(max_task_retries=-1).remote())
            _answer(actor.load.remote(self._lease, *self._objective))
            reports = _answer(actor.advance.remote(self._lease, orders))
            if reports is not None:
                return reports
        raise ServiceError(
            f"a replica's process died {DEATHS_ON_ONE_ORDER} times in the same round: the "
            "objective crashes it or runs out of memory. Without `cheap = true`, a function "
            "that crashes fails only its own trial"
        )


def _answer(call: Any) -> Any:
    try:
        return ray.get(call)
    except RayActorError:
        return None
