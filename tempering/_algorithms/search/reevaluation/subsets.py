"""The default ladder on large data: search a sample of the rows, and polish on all of them.

At first every rung reads one fixed batch. Once that has cost a few passes over the data, the
coldest rung turns to all rows and polishes what the re-evaluations hand it. Whenever the search
of the sample stops gaining, the sample grows in case it misranks the minima, up to all the data.
"""

from dataclasses import dataclass, replace

from tempering._algorithms.ladder.state import LadderState
from tempering._algorithms.rounds.orders import MoveOrder, MoveReport, Place, RowSubset
from tempering._algorithms.search.ladder import LEAST_SAVING
from tempering._algorithms.search.reevaluation.reevaluator import Reevaluator
from tempering._objectives.kinds import data_rows

# The passes over the data between re-evaluations, and before polishing begins. Polishing is
# wasted on the wrong minimum, and until it begins the best is only as good as the sample.
_PASSES, _PASSES_UNPOLISHED = 1, 4
_GROWTH = 4
# A sample is stale after this many evaluations for each coordinate with no gain, and no fewer than
# the last gain took. A gain is at least this share of the value.
_PATIENCE, _GAIN = 1000, 1e-6


@dataclass
class GrowingSubset(Reevaluator):
    rows: int = 0
    """0 once it is all the data."""
    polishing: bool = False
    evaluations: int = 0
    """On this sample, and the count at the last gain."""
    gained_at: int = 0

    def sample(self, state: LadderState, rung: int) -> RowSubset | None:
        if self.rows == 0 or (rung == 0 and self.polishing):
            return None
        return RowSubset(self.rows, state.batch_key(self.rows))

    def reserve(self, budget: int) -> int:
        return int(self.rows > 0) if self.polishing else budget // 2

    def is_due(self, state: LadderState) -> bool:
        return self.rows_read >= _PASSES * data_rows(state.spec) or self._is_stale(state)

    def note(self, orders: list[MoveOrder], reports: list[MoveReport]) -> list[MoveReport]:
        before, exact = self.lowest_value, super().note(orders, reports)
        self.evaluations += sum(
            r.evaluations for o, r in zip(orders, reports, strict=True) if o.sample
        )
        if before - self.lowest_value > _GAIN * abs(self.lowest_value):
            self.gained_at = self.evaluations
        return exact

    def review(self, state: LadderState) -> None:
        if self.unaudited or self.rows == 0:
            return
        rows, stale, best = data_rows(state.spec), self._is_stale(state), state.progress.best
        spent = self.evaluations * self.rows >= _PASSES_UNPOLISHED * rows
        if not self.polishing and (spent or stale or self.evaluations_for_moves(state) <= 0):
            self.polishing, coldest = True, state.replicas[0]
            place = Place(best.position, best.value) if best else coldest.place
            state.replicas[0] = replace(coldest, place=place, memories={})
        if stale or (state.width == 1 and self.polishing):
            self.rows *= _GROWTH * (LEAST_SAVING * _GROWTH * self.rows <= rows and state.width > 1)
            self.lowest, self.evaluations, self.gained_at = None, 0, 0
            state.replicas[1:] = [replace(other, memories={}) for other in state.replicas[1:]]

    def _is_stale(self, state: LadderState) -> bool:
        patience = max(_PATIENCE * state.space.size, self.gained_at)
        return self.evaluations - self.gained_at >= patience

    def _begin_again(self) -> None:
        # Values on one sample are exact among themselves, so the lowest is still the one to beat.
        self.unaudited, self.rows_read = False, 0
