"""Audits for a noisy function: the best's value is a mean of repeats.

The reading that made a point a contender was lucky, and is left out. The best is read again at
every audit, so that its own luck wears off.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tempering._audits.auditor import Auditor
from tempering._native import Floats
from tempering._replica import Reading, Report, Sample

if TYPE_CHECKING:
    from tempering._search import Search

# An audit is held each time the evaluations have grown by this share, and spends this share.
_GROWTH, _EFFORT = 0.5, 0.05
_FEWEST_REPEATS, _MOST_REPEATS = 4, 2000
# The share of the evaluations, or of the seconds, that the last audit takes.
_LAST = 0.1
# A best that is lower by fewer standard errors than this is no sign that more search would help.
_SURE = 2.0


@dataclass
class Repeats(Auditor):
    repeats: int = 0
    """Behind the best's value."""
    audited_at: int = 0

    def sample(self, search: "Search", rung: int) -> Sample:
        return Sample()

    def reserve(self, budget: int) -> int:
        return min(max(int(_LAST * budget), _FEWEST_REPEATS), 4 * _MOST_REPEATS, budget)

    def is_due(self, search: "Search") -> bool:
        return search.evaluations >= (1 + _GROWTH) * self.audited_at + 25 * _FEWEST_REPEATS

    def settle(self, search: "Search", reports: list[Report]) -> None:
        tally, readings = search.tally, [r for report in reports for r in report.readings]
        if repeated := [reading for reading in readings if reading.repeats > 1]:
            self.variance = float(np.median([reading.variance for reading in repeated]))
        if tally.best:
            held = Reading(tally.best, max(self.repeats, 1), self.variance)
            same = [r for r in readings if np.array_equal(r.found.inputs, tally.best.inputs)]
            # A contender that time cut short has not been repeated enough to be believed.
            rivals = [r for r in readings if r.repeats >= min(_FEWEST_REPEATS, self.repeats)]
            readings = [
                _pooled([held, *same]),
                *(r for r in rivals if all(r is not s for s in same)),
            ]
        if best := min(readings, key=lambda reading: reading.found.value, default=None):
            tally.best, self.repeats = best.found, best.repeats
        gained_value = tally.gained_value
        tally.add(reports, observed=None)
        if best and tally.gained_value < gained_value:
            tally.gained_value -= _SURE * math.sqrt(self.variance / best.repeats)
        self.audited_at = tally.evaluations
        self._begin_again()

    def _contenders(self, search: "Search", left: int) -> tuple[list[Floats], int]:
        best = search.tally.best
        points = (self._candidates(search) if self.unaudited or not best else []) + (
            [best.position] if best else []
        )
        last = search.evaluations_for_moves() <= 0
        usual = max(int(_EFFORT * search.evaluations), _FEWEST_REPEATS * len(points))
        effort = left if last else min(usual, left)
        points = points[: max(effort // _FEWEST_REPEATS, 1)]
        return points, min(effort // len(points), _MOST_REPEATS)

    def _seconds(self, search: "Search") -> float:
        seconds = search.spec.stop.seconds
        return math.inf if seconds is None else _LAST * seconds / search.width


def _pooled(readings: list[Reading]) -> Reading:
    first, repeats = readings[0], sum(reading.repeats for reading in readings)
    shift = sum((r.found.value - first.found.value) * r.repeats for r in readings) / repeats
    if shift == 0:
        return replace(first, repeats=repeats)
    return Reading(replace(first.found, value=first.found.value + shift), repeats, first.variance)
