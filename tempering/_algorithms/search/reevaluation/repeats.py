"""Re-evaluation for a noisy function: the best's value is a mean of repeats.

The reading that made a point a contender was lucky, and is left out. The best is read again at
every re-evaluation, so that its own luck wears off.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tempering._algorithms.ladder.state import LadderState
from tempering._algorithms.rounds.orders import Reading, ReevaluationReport, RowSubset
from tempering._algorithms.search.reevaluation.reevaluator import Reevaluator
from tempering._core.native import Floats

# A re-evaluation is held each time the evaluations have grown by this share, and spends this share.
_GROWTH, _EFFORT = 0.5, 0.05
_FEWEST_REPEATS, _MOST_REPEATS = 4, 2000
# The share of the evaluations, or of the seconds, that the last re-evaluation takes.
_LAST = 0.1
# A best that is lower by fewer standard errors than this is no sign that more search would help.
_SURE = 2.0


@dataclass
class Repeats(Reevaluator):
    repeats: int = 0
    """Behind the best's value."""
    audited_at: int = 0

    def sample(self, state: LadderState, rung: int) -> RowSubset:
        return RowSubset()

    def reserve(self, budget: int) -> int:
        return min(max(int(_LAST * budget), _FEWEST_REPEATS), 4 * _MOST_REPEATS, budget)

    def is_due(self, state: LadderState) -> bool:
        return state.progress.evaluations >= (1 + _GROWTH) * self.audited_at + 25 * _FEWEST_REPEATS

    def settle(self, state: LadderState, reports: list[ReevaluationReport]) -> None:
        progress, readings = state.progress, [r for report in reports for r in report.readings]
        if repeated := [reading for reading in readings if reading.repeats > 1]:
            self.variance = float(np.median([reading.variance for reading in repeated]))
        if progress.best:
            held = Reading(progress.best, max(self.repeats, 1), self.variance)
            same = [r for r in readings if np.array_equal(r.found.inputs, progress.best.inputs)]
            # A contender that time cut short has not been repeated enough to be believed.
            rivals = [r for r in readings if r.repeats >= min(_FEWEST_REPEATS, self.repeats)]
            readings = [
                _pooled([held, *same]),
                *(r for r in rivals if all(r is not s for s in same)),
            ]
        if best := min(readings, key=lambda reading: reading.found.value, default=None):
            progress.best, self.repeats = best.found, best.repeats
        gained_value = progress.gained_value
        progress.add(reports, observed=None)
        if best and progress.gained_value < gained_value:
            progress.gained_value -= _SURE * math.sqrt(self.variance / best.repeats)
        self.audited_at = progress.evaluations
        self._begin_again()

    def _contenders(self, state: LadderState, left: int) -> tuple[list[Floats], int]:
        best = state.progress.best
        points = (self._candidates(state) if self.unaudited or not best else []) + (
            [best.position] if best else []
        )
        last = self.evaluations_for_moves(state) <= 0
        usual = max(int(_EFFORT * state.progress.evaluations), _FEWEST_REPEATS * len(points))
        effort = left if last else min(usual, left)
        points = points[: max(effort // _FEWEST_REPEATS, 1)]
        return points, min(effort // len(points), _MOST_REPEATS)

    def _seconds(self, state: LadderState) -> float:
        seconds = state.spec.stop.seconds
        return math.inf if seconds is None else _LAST * seconds / state.width


def _pooled(readings: list[Reading]) -> Reading:
    first, repeats = readings[0], sum(reading.repeats for reading in readings)
    shift = sum((r.found.value - first.found.value) * r.repeats for r in readings) / repeats
    if shift == 0:
        return replace(first, repeats=repeats)
    return Reading(replace(first.found, value=first.found.value + shift), repeats, first.variance)
