"""What all audits share. An auditor is plain data, and is saved with the search."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from tempering._native import Floats
from tempering._replica import Found, Order, Report, Sample

if TYPE_CHECKING:
    from tempering._search import Search

# So many rungs, the coldest that have one, offer a point to each audit.
_MOST_OFFERS = 2


@dataclass
class Auditor:
    lowest: Found | None = None
    """The lowest estimate."""
    offers: list[Floats] = field(default_factory=list)
    unaudited: bool = False
    rows_read: int = 0
    """Since the last audit."""
    variance: float = 0.0
    """Of one value, where noise and not a batch is the cause."""

    def sample(self, search: "Search", rung: int) -> Sample | None:
        """What a rung's estimates are made of, or None if its values are exact."""
        raise NotImplementedError

    def reserve(self, budget: int) -> int:
        """The evaluations that moves must leave for the last audit."""
        raise NotImplementedError

    def is_due(self, search: "Search") -> bool:
        raise NotImplementedError

    def review(self, search: "Search") -> None:
        """Change course, after a round of either kind."""

    def note(self, orders: list[Order], reports: list[Report]) -> list[Report]:
        """Take the estimates out of a round's reports."""
        offers = [report.offer for report in reports if report.offer is not None]
        self.offers = offers[:_MOST_OFFERS] or self.offers
        self.unaudited |= bool(offers)
        exact = []
        for order, report in zip(orders, reports, strict=True):
            if order.sample is not None:
                self.rows_read += report.rows_read
                if report.best and report.best.value < self.lowest_value:
                    self.lowest, self.unaudited = report.best, True
                report = replace(report, best=None, minima=None, trail=None)
            exact.append(report)
        return exact

    @property
    def lowest_value(self) -> float:
        return self.lowest.value if self.lowest else math.inf

    def orders(self, search: "Search", left: int) -> list[Order]:
        points, repeats = self._contenders(search, left)
        shares = [points[rung :: search.width] for rung in range(search.width)]
        return [
            Order(
                replica.remembering(""),
                move="",
                evaluations=len(share) * repeats,
                seconds=self._seconds(search),
                audited=np.array(share),
            )
            for replica, share in zip(search.replicas, shares, strict=True)
        ]

    def settle(self, search: "Search", reports: list[Report]) -> None:
        found = [reading for report in reports for reading in report.readings]
        best = min(found, key=lambda reading: reading.found.value, default=None)
        if best and best.found.value < search.tally.best_value:
            reports = [replace(reports[0], best=best.found), *reports[1:]]
        search.tally.add(reports, search.observed)
        self._begin_again()

    def _contenders(self, search: "Search", left: int) -> tuple[list[Floats], int]:
        """The points to value, and how often each."""
        points = self._candidates(search)
        return points[: left if search.tally.best else 1], 1

    def _candidates(self, search: "Search") -> list[Floats]:
        points = self.offers + ([self.lowest.position] if self.lowest else [])
        return points or [search.replicas[0].place.position]

    def _seconds(self, search: "Search") -> float:
        return math.inf

    def _begin_again(self) -> None:
        self.lowest, self.offers, self.unaudited, self.rows_read = None, [], False, 0
