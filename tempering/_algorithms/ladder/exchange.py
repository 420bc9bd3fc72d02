"""When two rungs swap positions, and the count of how often they have.

Against descent, the rule of Dong and Tong, "Replica Exchange for Non-Convex Optimization"; between
temperatures, Metropolis.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tempering._algorithms.ladder.round_trips import HOTTEST, NEITHER, ends_round_trip
from tempering._algorithms.rounds.orders import Place

# A threshold that is left out is this many standard errors. Fewer loses the best place to chance.
_SURE = 2.0


def exchange_probability(
    cold_value: float,
    warm_value: float,
    cold_temperature: float,
    warm_temperature: float,
    variance: float = 0.0,
    threshold: float | None = None,
) -> float:
    """The chance that a colder and a warmer rung exchange. A missing value is infinite.

    `variance` is that of the difference between the values, if they are estimates.
    """
    if math.isinf(cold_value) or math.isinf(warm_value):
        return float(warm_value < cold_value)
    if 0 in (cold_temperature, warm_temperature):
        margin = _SURE * math.sqrt(variance) if threshold is None else threshold
        return float(cold_value - warm_value > margin)
    gap = 1 / cold_temperature - 1 / warm_temperature
    exponent = gap * (cold_value - warm_value - (gap * variance / 2 if variance else 0.0))
    return math.exp(exponent) if exponent < 0 else 1.0


def batch_variance(cold: Place, warm: Place) -> float:
    """Of the difference of two values. On one batch, much of their error cancels."""
    if cold.terms is None and warm.terms is None:
        return 0.0
    terms = (0.0 if cold.terms is None else cold.terms) - (
        0.0 if warm.terms is None else warm.terms
    )
    with np.errstate(all="ignore"):
        variance = float(np.var(terms, ddof=1))
    return variance if variance >= 0 else math.inf


def neighbours(width: int, round_number: int) -> Iterator[tuple[int, int]]:
    """The even and the odd pairs in turn, so that a position keeps its way along the ladder.

    Two rungs have only one pair, which is tried every round.
    """
    first = round_number % 2 if width > 2 else 0
    return ((cold, cold + 1) for cold in range(first, width - 1, 2))


@dataclass
class SwapStatistics:
    """Pairs are numbered by their colder rung."""

    attempts: list[int]
    trades: list[int]
    rejections: list[float]
    """The sum of the chances of rejection, which is steadier than their count."""
    touched: list[int]
    round_trips: int = 0

    @classmethod
    def none(cls, width: int) -> "SwapStatistics":
        pairs = width - 1
        return cls([0] * pairs, [0] * pairs, [0.0] * pairs, [NEITHER] * pairs + [HOTTEST])

    def count(self, colder: int, chance: float, swapped: bool) -> None:
        self.attempts[colder] += 1
        self.rejections[colder] += 1 - chance
        if not swapped:
            return
        self.trades[colder] += 1
        touched = self.touched
        touched[colder], touched[colder + 1] = touched[colder + 1], touched[colder]
        self.round_trips += ends_round_trip(touched, 0, len(touched) - 1)
