"""When two rungs trade positions.

Against descent, the rule of Dong and Tong, "Replica Exchange for Non-Convex Optimization"; between
temperatures, Metropolis.
"""

import math
from collections.abc import Iterator


def exchange_probability(
    cold_value: float, warm_value: float, cold_temperature: float, warm_temperature: float
) -> float:
    """The chance that a colder and a warmer rung exchange. A missing value is infinite."""
    if (
        math.isinf(cold_value)
        or math.isinf(warm_value)
        or 0 in (cold_temperature, warm_temperature)
    ):
        return float(warm_value < cold_value)
    exponent = (1 / cold_temperature - 1 / warm_temperature) * (cold_value - warm_value)
    return math.exp(exponent) if exponent < 0 else 1.0


def neighbours(width: int, round_number: int) -> Iterator[tuple[int, int]]:
    """The even and the odd pairs in turn, so that a position keeps its way along the ladder.

    Two rungs have only one pair, which is tried every round.
    """
    first = round_number % 2 if width > 2 else 0
    return ((cold, cold + 1) for cold in range(first, width - 1, 2))
