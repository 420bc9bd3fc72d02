"""What all ways of re-evaluating share. Each is plain data, and is saved with the search."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from tempering._algorithms.ladder.state import LadderState
from tempering._algorithms.rounds.orders import (
    Found,
    MoveOrder,
    MoveReport,
    ReevaluationOrder,
    ReevaluationReport,
    RowSubset,
)
from tempering._core.native import Floats

# So many rungs, the coldest that have one, offer a point to each re-evaluation.
_MOST_OFFERS = 2


@dataclass
class Reevaluator:
    lowest: Found | None = None
    """The lowest estimate."""
    offers: list[Floats] = field(default_factory=list)
    unaudited: bool = False
    rows_read: int = 0
    """Since the last re-evaluation."""
    variance: float = 0.0
    """Of one value, where noise and not a batch is the cause."""

    def sample(self, state: LadderState, rung: int) -> RowSubset | None:
        """What a rung's estimates are made of, or None if its values are exact."""
        raise NotImplementedError

    def reserve(self, budget: int) -> int:
        """The evaluations that moves must leave for the last re-evaluation."""
        raise NotImplementedError

    def evaluations_for_moves(self, state: LadderState) -> int:
        budget = state.spec.stop.evaluations
        return state.evaluations_left - (self.reserve(budget) if budget else 0)

    def is_due(self, state: LadderState) -> bool:
        raise NotImplementedError

    def review(self, state: LadderState) -> None:
        """Change course, after a round of either kind."""

    def note(self, orders: list[MoveOrder], reports: list[MoveReport]) -> list[MoveReport]:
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

    def orders(self, state: LadderState) -> list[ReevaluationOrder]:
        points, repeats = self._contenders(state, state.evaluations_left)
        shares = [points[rung :: state.width] for rung in range(state.width)]
        return [
            ReevaluationOrder(
                replica=replica.remembering(""),
                evaluations=len(share) * repeats,
                seconds=self._seconds(state),
                positions=np.array(share),
            )
            for replica, share in zip(state.replicas, shares, strict=True)
        ]

    def settle(self, state: LadderState, reports: list[ReevaluationReport]) -> None:
        found = [reading for report in reports for reading in report.readings]
        best = min(found, key=lambda reading: reading.found.value, default=None)
        if best and best.found.value < state.progress.best_value:
            reports = [replace(reports[0], best=best.found), *reports[1:]]
        state.progress.add(reports, state.observed)
        self._begin_again()

    def _contenders(self, state: LadderState, left: int) -> tuple[list[Floats], int]:
        """The points to value, and how often each."""
        points = self._candidates(state)
        return points[: left if state.progress.best else 1], 1

    def _candidates(self, state: LadderState) -> list[Floats]:
        points = self.offers + ([self.lowest.position] if self.lowest else [])
        return points or [state.replicas[0].place.position]

    def _seconds(self, state: LadderState) -> float:
        return math.inf

    def _begin_again(self) -> None:
        self.lowest, self.offers, self.unaudited, self.rows_read = None, [], False, 0
