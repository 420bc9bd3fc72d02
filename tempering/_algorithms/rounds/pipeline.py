"""Rounds that overlap: a replica begins its next order without waiting for the others.

A round that is planned ahead uses only the rounds that the coordinator had absorbed by then, and
each replica's own reports since. So the order in which replicas finish changes nothing.
"""

import heapq
import itertools
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tempering._algorithms.rounds.orders import Order, Report


class Ahead(NamedTuple):
    """The rounds that an algorithm has planned and not absorbed.

    A `standing` is all that a replica carries from one order to the next. `order` and `after` are
    called from other threads, so they may read nothing that changes.
    """

    plans: Sequence[Any]
    """One for each round, oldest first. They are compared with those that are under way."""
    standings: Sequence[Any]
    """Of each replica, before the oldest of these rounds."""
    order: Callable[[Any, int, Any], Order]
    """The order for a plan, a rung and that rung's standing."""
    after: Callable[[Any, Any, Any], Any]
    """The standing that follows from a standing, the order made from it, and the report."""


@dataclass(eq=False)
class _Round:
    number: int
    plan: Any
    orders: dict[int, Order] = field(default_factory=dict)
    reports: dict[int, Report] = field(default_factory=dict)


@dataclass(eq=False)
class Ticket:
    """An order that is ready to be carried out."""

    round: _Round
    rung: int
    order: Order
    deaths: int = 0
    """How often a process has died while it held this order."""


class Pipeline:
    """The rounds that are under way. Any thread may take an order and bring its report."""

    def __init__(self, ahead: Ahead) -> None:
        self._order, self._after = ahead.order, ahead.after
        self._standings = list(ahead.standings)
        self._rounds: deque[_Round] = deque()
        self._absorbed = 0
        self._ready: list[tuple[int, int, int, Ticket]] = []
        self._entries = itertools.count()
        self._waiting = list(range(len(self._standings)))
        """The rungs that have reported on every round."""
        self._changed = threading.Condition()
        self._wake: Callable[[], object] | None = None
        self._error: BaseException | None = None
        self._is_closed = False
        self.extend(ahead.plans)

    @classmethod
    def of(cls, orders: Sequence[Order]) -> "Pipeline":
        """A single round whose orders are all known."""
        return cls(Ahead([orders], orders, lambda plan, rung, _: plan[rung], lambda *_: None))

    @property
    def ready(self) -> int:
        """At most so many orders can be taken now."""
        return len(self._ready)

    def next_round(self) -> int | None:
        """The number of the round whose order would be taken next."""
        with self._changed:
            return self._ready[0][0] if self._ready else None

    def __len__(self) -> int:
        return len(self._rounds)

    def leads_to(self, plans: Sequence[Any]) -> bool:
        """Whether rounds are under way, and they are the first of these."""
        under_way = [each.plan for each in self._rounds]
        return bool(under_way) and not self._is_closed and under_way == plans[: len(under_way)]

    def extend(self, plans: Sequence[Any]) -> None:
        """Begin those of the rounds that are not yet under way."""
        with self._changed:
            if not (new := plans[len(self._rounds) :]):
                return
            first = self._absorbed + len(self._rounds)
            self._rounds += (_Round(first + offset, plan) for offset, plan in enumerate(new))
            waiting, self._waiting = self._waiting, []
            for rung in waiting:
                self._release(first, rung)

    def serve(self, wake: Callable[[], object]) -> None:
        """Have `wake` called once for each order that is ready, now or later. It must not block."""
        with self._changed:
            if self._wake is None:
                self._wake = wake
                for _ in self._ready:
                    wake()

    def take(self) -> Ticket | None:
        """An order of the oldest round that has one ready."""
        with self._changed:
            while self._ready:
                ticket = heapq.heappop(self._ready)[-1]
                if ticket.rung not in ticket.round.reports:
                    return ticket
            return None

    def put_back(self, ticket: Ticket) -> None:
        """Offer an order again. If it is then carried out twice, the first report counts."""
        with self._changed:
            if not self._is_closed:
                entry = ticket.round.number, ticket.rung, next(self._entries), ticket
                heapq.heappush(self._ready, entry)
                if self._wake:
                    self._wake()

    def finish(self, ticket: Ticket, report: Report) -> None:
        with self._changed:
            reports, rung = ticket.round.reports, ticket.rung
            if rung in reports:
                return
            reports[rung] = report
            if not (report.halted or report.interruption or self._is_closed):
                self._standings[rung] = self._after(self._standings[rung], ticket.order, report)
                self._release(ticket.round.number + 1, rung)
            if len(reports) == len(self._standings):
                self._changed.notify_all()

    def fail(self, error: BaseException) -> None:
        """Have `wait` raise this."""
        with self._changed:
            self._error = self._error or error
            self.close()
            self._changed.notify_all()

    def close(self) -> None:
        """Hand out no more orders."""
        with self._changed:
            self._is_closed = True
            self._ready.clear()

    def wait(self, seconds: float | None = None) -> bool:
        """Whether all reports of the oldest round are in, or came within this time."""
        with self._changed:
            reports, width = self._rounds[0].reports, len(self._standings)
            is_whole = self._changed.wait_for(lambda: self._error or len(reports) == width, seconds)
            if self._error:
                raise self._error
            return bool(is_whole)

    def pop(self) -> tuple[list[Order], list[Report]]:
        """The oldest round. Orders without a report count as halted, and then nothing follows."""
        with self._changed:
            oldest = self._rounds.popleft()
            self._absorbed += 1
            orders = [oldest.orders[rung] for rung in range(len(self._standings))]
            reports = [
                oldest.reports.get(rung) or Report(order.replica, halted=True)
                for rung, order in enumerate(orders)
            ]
            if any(report.halted or report.interruption for report in reports):
                self.close()
            return orders, reports

    def _release(self, number: int, rung: int) -> None:
        """Make a rung's order of this round ready, or note that the round is not planned yet."""
        if number == self._absorbed + len(self._rounds):
            return self._waiting.append(rung)
        following = self._rounds[number - self._absorbed]
        following.orders[rung] = order = self._order(following.plan, rung, self._standings[rung])
        self.put_back(Ticket(following, rung, order))
