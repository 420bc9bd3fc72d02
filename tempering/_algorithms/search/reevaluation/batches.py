"""Re-evaluation for listed rungs that draw a fresh batch of rows at every step."""

from dataclasses import dataclass

from tempering._algorithms.ladder.state import LadderState
from tempering._algorithms.rounds.orders import RowSubset
from tempering._algorithms.search.reevaluation.reevaluator import Reevaluator
from tempering._objectives.kinds import data_rows

# Between re-evaluations, moves read the data this many times over. Fewer shows a new best sooner,
# and costs more: a re-evaluation reads it up to three times.
_PASSES = 8
# Rungs are compared on at least this many rows, so that the error of that can be estimated.
_FEWEST_COMPARED = 32


@dataclass
class FreshBatches(Reevaluator):
    largest: int = 0
    """Of the rungs' batches."""

    def sample(self, state: LadderState, rung: int) -> RowSubset | None:
        if not (batch := state.ladder[rung].batch):
            return None
        exchanges = state.width > 1 and state.spec.method.exchange
        compared = max(self.largest, _FEWEST_COMPARED) if exchanges else 0
        return RowSubset(batch, state.batch_key(state.progress.exchanges), True, compared)

    def reserve(self, budget: int) -> int:
        return min(3, 1 + budget // 10)

    def is_due(self, state: LadderState) -> bool:
        return self.rows_read >= _PASSES * data_rows(state.spec)
