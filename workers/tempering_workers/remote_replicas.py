"""Hands the orders that are ready to the replica actors that are free, the fastest actor first.

An order contains all the state that it needs, so any actor can carry it out, and repeating it gives
the same bits. Losing an actor or a node therefore costs only its orders, and timing may decide
where an order runs without affecting its result.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from ray.exceptions import RayError, RayTaskError

from tempering._run.interface.rounds import Order, Pipeline, Report, Ticket
from tempering_workers.wire import pack, unpack

# If this many actors die while they hold one order, that order is assumed to be the cause.
DEATHS_OF_ONE_ORDER = 3
# An actor on another node is pinged when its reports are this late, and then has as long again to
# answer. Ray itself takes up to a minute to notice an unreachable node. A shorter time would repeat
# orders needlessly.
LATE_SECONDS = 1.5
# Where orders outnumber the actors, a call carries as many as take about this long. Longer calls
# cost the coordinator less, and leave more orders waiting behind a slow one.
CALL_SECONDS = 0.1
# The weight of an actor's last call in its pace. More follows a change sooner, and is noisier.
_RECENCY = 0.4
# An actor counts as slow beside one whose pace is this many times as quick. With less, the scatter
# of like actors would make some wait.
_SLOW = 1.8


class FatalOrder(Exception):
    """An order kills every actor that carries it out. The message is written for the user."""


@dataclass
class _Call:
    pipeline: Pipeline
    tickets: list[Ticket]
    sent_at: float
    checked_at: float
    is_given_up: bool = False
    """Its orders have been offered to other actors."""


class RemoteReplicas:
    """A thread of its own deals with the actors, so they work on while the coordinator is busy.

    Only that thread touches the calls, the pings and the paces. Others send it what it is to do.
    """

    def __init__(self, lease: int) -> None:
        self.lease = lease
        self._actors: dict[Any, bool] = {}
        self._pipeline: Pipeline | None = None
        self._inbox: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="orders", daemon=True)
        self._halted = self._closed = False
        self._idle: dict[Any, None] = {}
        self._calls: dict[Any, _Call] = {}
        self._pinged: set[Any] = set()
        """An actor gets no orders until it answers its ping, and a dead one never does."""
        self._paces: dict[Any, float] = {}
        """The seconds that each actor takes for an order, with the way there and back."""

    def assign(self, actors: dict[Any, bool]) -> None:
        """Set the job's actors, each with whether it is remote. Another thread calls this."""
        self._actors = actors
        self._inbox.put(self._list_idle)

    def advance(self, orders: list[Order]) -> list[Report]:
        return self.complete(Pipeline.of(orders))[1]

    def complete(self, pipeline: Pipeline) -> tuple[list[Order], list[Report]]:
        self._pipeline = pipeline
        if self._thread.ident is None:
            self._thread.start()
        pipeline.serve(partial(self._inbox.put, None))
        pipeline.wait()
        return pipeline.pop()

    def halt(self) -> None:
        self._halted = True
        for actor in self._actors:
            actor.halt.remote(self.lease)
        self._inbox.put(None)

    def close(self) -> None:
        """End the thread, and any orders of later rounds that are still running."""
        self._closed = True
        self._inbox.put(None)

    def _run(self) -> None:
        check_at = 0.0
        while not self._closed:
            try:
                self._read_inbox()
                if (now := time.monotonic()) >= check_at:
                    self._check_late_calls(now)
                    check_at = now + LATE_SECONDS / 8
                self._hand_out()
            except Exception as error:
                assert self._pipeline is not None
                self._pipeline.fail(error)
        for actor in self._calls:
            actor.halt.remote(self.lease)

    def _read_inbox(self) -> None:
        try:
            task = self._inbox.get(timeout=LATE_SECONDS / 8)
            while True:
                if task:
                    task()
                task = self._inbox.get_nowait()
        except Empty:
            pass

    def _hand_out(self) -> None:
        pipeline = self._pipeline
        if pipeline is None or not pipeline.ready or self._closed:
            return
        # After a halt the actors may serve another job, and would never report.
        while self._halted and (ticket := pipeline.take()):
            pipeline.finish(ticket, Report(ticket.order.replica, halted=True))
        idle = sorted(self._idle, key=lambda actor: self._paces.get(actor, 0.0))
        for place, actor in enumerate(idle):
            # An answer that has come meanwhile may be that of the replica which is furthest behind.
            if (place and not self._inbox.empty()) or self._had_better_wait(actor, pipeline):
                return
            share = math.ceil(pipeline.ready / (len(idle) - place))
            fit = CALL_SECONDS / pace if (pace := self._paces.get(actor)) else 1
            taken = (pipeline.take() for _ in range(max(min(share, int(fit)), 1)))
            if not (tickets := [ticket for ticket in taken if ticket]):
                return
            del self._idle[actor]
            self._calls[actor] = _Call(pipeline, tickets, now := time.monotonic(), now)
            orders = pack([ticket.order for ticket in tickets])
            self._when_done(actor.advance.remote(self.lease, orders), self._answered, actor)

    def _had_better_wait(self, actor: Any, pipeline: Pipeline) -> bool:
        """Whether to leave the ready orders to fast actors whose own replicas are further on.

        A slow actor then gets those replicas. It would else keep the one that is furthest behind,
        until all others have to wait for that.
        """
        quick, number = self._paces.get(actor, 0.0) / _SLOW, pipeline.next_round()
        if number is None or min(self._paces.values(), default=math.inf) >= quick:
            return False
        further = sum(
            call.pipeline is pipeline
            and call.tickets[0].round.number > number
            and self._paces.get(other, math.inf) < quick
            and other not in self._pinged
            for other, call in self._calls.items()
        )
        return pipeline.ready <= further

    def _when_done(self, call: Any, then: Callable[[Any, Future[Any]], None], actor: Any) -> None:
        """Ray tells of an answer in a thread of its own, which must not wait or make calls."""
        call.future().add_done_callback(lambda done: self._inbox.put(partial(then, actor, done)))

    def _answered(self, actor: Any, answer: Future[bytes]) -> None:
        call, reports = self._calls.pop(actor), []
        try:
            reports = unpack(answer.result())
        except RayTaskError as error:
            call.pipeline.fail(error)
        except RayError:
            self._died(actor, call)
        for ticket, report in zip(call.tickets, reports, strict=False):
            call.pipeline.finish(ticket, report)
        if reports:
            pace = (time.monotonic() - call.sent_at) / len(reports)
            before = self._paces.get(actor, pace)
            self._paces[actor] = before + _RECENCY * (pace - before)
        else:
            self._give_up(call)
        self._free(actor)

    def _died(self, actor: Any, call: _Call) -> None:
        for ticket in () if call.is_given_up else call.tickets:
            ticket.deaths += 1
            if ticket.deaths >= DEATHS_OF_ONE_ORDER:
                call.pipeline.fail(
                    FatalOrder(
                        f"a replica's process died {ticket.deaths} times in the same round: the "
                        "objective crashes it or runs out of memory. Without `cheap = true`, a "
                        "function that crashes fails only its own trial"
                    )
                )
        # Idle actors may have died at the same time. Ping them all, so that their deaths are not
        # later blamed on an order.
        for other in [actor, *self._idle]:
            self._ping(other)

    def _check_late_calls(self, now: float) -> None:
        for actor, call in self._calls.items():
            if now - call.checked_at >= LATE_SECONDS and self._actors.get(actor, True):
                call.checked_at = now
                if actor in self._pinged:
                    self._give_up(call)
                self._ping(actor)

    def _give_up(self, call: _Call) -> None:
        for ticket in () if call.is_given_up else call.tickets:
            call.pipeline.put_back(ticket)
        call.is_given_up = True

    def _ping(self, actor: Any) -> None:
        if actor not in self._pinged:
            self._pinged.add(actor)
            self._idle.pop(actor, None)
            ping = actor.alive.options(max_task_retries=-1).remote()
            self._when_done(ping, self._ping_answered, actor)

    def _ping_answered(self, actor: Any, answer: Future[None]) -> None:
        if answer.exception() is None:
            self._pinged.remove(actor)
            self._free(actor)

    def _list_idle(self) -> None:
        self._idle.clear()
        self._paces = {actor: pace for actor, pace in self._paces.items() if actor in self._actors}
        for actor in self._actors:
            self._free(actor)

    def _free(self, actor: Any) -> None:
        if actor in self._actors and actor not in self._calls and actor not in self._pinged:
            self._idle[actor] = None
