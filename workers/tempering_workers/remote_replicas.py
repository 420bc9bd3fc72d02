"""Distributes each round's orders among the replica actors that respond.

An order contains all the state that it needs, so any actor can carry it out, and repeating it gives
the same bits. Losing an actor or a node therefore costs one round, and timing may decide where an
order runs without affecting its result.
"""

from __future__ import annotations

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import ray
from ray.exceptions import RayError, RayTaskError

from tempering._run.interface.rounds import Report
from tempering_workers.wire import pack, unpack

if TYPE_CHECKING:
    from tempering._run.interface.rounds import Order

# If actors die this many times in one round, an order is assumed to be the cause.
DEATHS_IN_ONE_ROUND = 3
# An actor on another node is pinged when its reports are this late, and then has as long again to
# answer. Ray itself takes up to a minute to notice an unreachable node. A shorter time would repeat
# orders needlessly.
LATE_SECONDS = 1.5
# After an actor dies, the others have this long to answer a ping. Its orders then go to those that
# answered.
PING_SECONDS = 0.1


class FatalOrder(Exception):
    """An order kills every actor that carries it out. The message is written for the user."""


class Share(NamedTuple):
    """The rungs whose orders one actor carries out in a round."""

    actor: Any
    rungs: list[int]

    def reports(self, answer: bytes) -> dict[int, Report]:
        return dict(zip(self.rungs, unpack(answer), strict=False))


class RemoteReplicas:
    def __init__(self, lease: int) -> None:
        self.lease = lease
        self._actors: dict[Any, bool] = {}
        self._pings: dict[Any, Any] = {}
        """The unanswered ping of each actor. An actor gets no orders until it answers."""
        self._halted = False

    def assign(self, actors: dict[Any, bool]) -> None:
        """Set the job's actors, each with whether it is remote. Another thread calls this."""
        self._actors = actors

    def halt(self) -> None:
        self._halted = True
        for actor in self._actors:
            actor.halt.remote(self.lease)

    def advance(self, orders: list[Order]) -> list[Report]:
        reports: dict[int, Report] = {}
        deaths, is_repeat = 0, False
        self._pings = {actor: call for actor, call in self._pings.items() if actor in self._actors}
        while missing := [rung for rung in range(len(orders)) if rung not in reports]:
            actors = self._wait_for_actors()[: len(missing)]
            # After a halt the actors may serve another job, and would never report.
            if not actors or (is_repeat and self._halted):
                reports |= {rung: Report(orders[rung].replica, halted=True) for rung in missing}
                break
            calls, is_repeat = {}, True
            for first, actor in enumerate(actors):
                share = Share(actor, missing[first :: len(actors)])
                calls[self._send(actor, pack([orders[rung] for rung in share.rungs]))] = share
            if self._collect(calls, reports):
                self._after_deaths(deaths := deaths + 1)
        return [reports[rung] for rung in range(len(orders))]

    def _send(self, actor: Any, orders: bytes) -> Any:
        return actor.advance.remote(self.lease, orders)

    def _collect(self, calls: dict[Any, Share], reports: dict[int, Report]) -> bool:
        """Collect the reports of all reachable actors. Return whether any actor died."""
        with suppress(RayError):
            answers = ray.get(list(calls), timeout=LATE_SECONDS)
            for share, answer in zip(calls.values(), answers, strict=True):
                reports.update(share.reports(answer))
            return False
        died, awaited = False, list(calls)
        while awaited:
            self._ping([calls[call].actor for call in awaited], only_remote=True)
            done, awaited = ray.wait(awaited, num_returns=len(awaited), timeout=LATE_SECONDS)
            for call in done:
                try:
                    reports.update(calls[call].reports(ray.get(call)))
                except RayTaskError:
                    raise
                except RayError:
                    died = True
            if self._answering():
                awaited = [call for call in awaited if calls[call].actor not in self._pings]
        return died

    def _after_deaths(self, deaths: int) -> None:
        if deaths >= DEATHS_IN_ONE_ROUND:
            raise FatalOrder(
                f"a replica's process died {deaths} times in the same round: the objective "
                "crashes it or runs out of memory. Without `cheap = true`, a function that "
                "crashes fails only its own trial"
            )
        # Other actors may have died at the same time. Ping them all, so that their deaths are not
        # later blamed on an order.
        self._pings.clear()
        self._ping(list(self._actors), only_remote=False)
        self._answering(PING_SECONDS)

    def _wait_for_actors(self) -> list[Any]:
        while not (actors := self._answering()) and not self._halted:
            time.sleep(PING_SECONDS / 10)
        return actors

    def _ping(self, actors: list[Any], *, only_remote: bool) -> None:
        for actor in actors:
            if actor not in self._pings and (self._actors.get(actor, True) or not only_remote):
                self._pings[actor] = actor.alive.options(max_task_retries=-1).remote()

    def _answering(self, seconds: float = 0.0) -> list[Any]:
        """Return the actors that have no unanswered ping."""
        if pings := {call: actor for actor, call in self._pings.items()}:
            for call in ray.wait(list(pings), num_returns=len(pings), timeout=seconds)[0]:
                with suppress(RayError):
                    ray.get(call)
                    del self._pings[pings[call]]
        return [actor for actor in self._actors if actor not in self._pings]
