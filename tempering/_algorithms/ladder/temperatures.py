"""Temperatures for the samplers that were given none. Hopping rungs tune their own as they go.

The ends of a run of such rungs follow from the values at random points, or are the given
temperatures beside it. The rungs between move until all pairs reject equally often, as in Syed and
others, "Non-Reversible Parallel Tempering".
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tempering._algorithms.ladder.exchange import SwapStatistics
from tempering._algorithms.ladder.rungs import RungConfig

# Rungs first move after this many exchanges, and then each time that count has doubled. The changes
# thus fade, and a ladder of samplers stays exact in the limit.
_FIRST_TUNING = 32
# The most that the hottest of a run is above its coldest, however long the run.
_WIDEST_SPAN = math.log(1e6)
# Even a pair that never rejects counts for this much, so that no two temperatures coincide.
_LEAST_REJECTION = 1e-3


@dataclass
class TunedRungs:
    """Neighbouring rungs whose temperatures are tuned together."""

    first: int
    heights: list[float]
    """Of each rung, from 0 at the coldest to 1 at the hottest, in the logarithm of temperature."""
    coldest: float
    hottest: float
    """NaN unless that end was given its temperature."""
    attempts: list[int]
    rejections: list[float]
    """Of each pair, when the rungs last moved."""
    due: int = _FIRST_TUNING

    def temperatures(self, natural: float, size: int) -> dict[int, float]:
        """By rung, given the temperature that a hottest rung would choose."""
        span = min((len(self.heights) - 1) * math.log(1 + 2 / math.sqrt(size)), _WIDEST_SPAN)
        cold, hot = self.coldest, self.hottest
        if math.isnan(hot):
            hot = natural if math.isnan(cold) else max(natural, cold * math.exp(span))
        if not math.isnan(cold):
            span = math.log(hot / cold)
        return {
            self.first + offset: hot * math.exp((height - 1) * span)
            for offset, height in enumerate(self.heights)
        }

    def even_out(self, swaps: SwapStatistics, exchanges: int) -> None:
        if exchanges < self.due or len(self.heights) < 3:
            return
        pairs = slice(self.first, self.first + len(self.heights) - 1)
        attempts, rejections = swaps.attempts[pairs], swaps.rejections[pairs]
        tried = np.maximum(np.subtract(attempts, self.attempts), 1)
        rates = np.subtract(rejections, self.rejections) / tried + _LEAST_REJECTION
        barrier = np.concatenate([[0.0], np.cumsum(rates)])
        even = np.linspace(0, barrier[-1], barrier.size)
        self.heights = np.interp(even, barrier, self.heights).tolist()
        self.attempts, self.rejections, self.due = attempts, rejections, 2 * exchanges


def tuned_rungs(ladder: Sequence[RungConfig]) -> list[TunedRungs]:
    def given(rung: int) -> float:
        temperature = ladder[rung].temperature if 0 <= rung < len(ladder) else 0.0
        return temperature if 0 < temperature < math.inf else math.nan

    runs = []
    rungs = range(len(ladder))
    for untempered, group in itertools.groupby(rungs, lambda r: math.isnan(ladder[r].temperature)):
        if untempered:
            members = list(group)
            coldest, hottest = given(members[0] - 1), given(members[-1] + 1)
            first = members[0] - (not math.isnan(coldest))
            pairs = members[-1] + (not math.isnan(hottest)) - first
            heights = [pair / pairs for pair in range(pairs)] + [1.0]
            runs.append(TunedRungs(first, heights, coldest, hottest, [0] * pairs, [0.0] * pairs))
    return runs


def natural_temperature(best: float, typical: float, size: int) -> float:
    """One at which a sampler rests about halfway from the best to a good random point.

    Its mean excess over a minimum is T/2 for each coordinate.
    """
    height = typical - best
    return (height if 0 < height < math.inf else abs(best) or 1.0) / size
