"""Audits for listed rungs that draw a fresh batch of rows at every step."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from tempering._audits.auditor import Auditor
from tempering._ladder import data_rows
from tempering._replica import Sample

if TYPE_CHECKING:
    from tempering._search import Search

# Between audits, moves read the data this many times over. Fewer shows a new best sooner, and costs
# more: an audit reads it up to three times.
_PASSES = 8
# Rungs are compared on at least this many rows, so that the error of that can be estimated.
_FEWEST_COMPARED = 32


@dataclass
class FreshBatches(Auditor):
    largest: int = 0
    """Of the rungs' batches."""

    def sample(self, search: "Search", rung: int) -> Sample | None:
        if not (batch := search.ladder[rung].batch):
            return None
        exchanges = search.width > 1 and search.spec.method.exchange
        compared = max(self.largest, _FEWEST_COMPARED) if exchanges else 0
        return Sample(batch, search.batch_key(search.tally.exchanges), True, compared)

    def reserve(self, budget: int) -> int:
        return min(3, 1 + budget // 10)

    def is_due(self, search: "Search") -> bool:
        return self.rows_read >= _PASSES * data_rows(search.spec)
