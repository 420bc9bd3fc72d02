"""The one counter of round trips: from the hottest rung to the coldest, and back."""

from typing import Any

NEITHER, HOTTEST, COLDEST = range(3)
"""The end of the ladder that a position touched last. Only one that has been hottest counts."""


def ends_round_trip(touched: Any, coldest: int, hottest: int) -> bool:
    """Note which positions are at the two ends. Returns whether the hottest is back from the cold.

    `touched` has an entry for each position, at first `NEITHER`. Kernels compile this as a part.
    """
    if touched[coldest] == HOTTEST:
        touched[coldest] = COLDEST
    is_back: bool = touched[hottest] == COLDEST
    touched[hottest] = HOTTEST
    return is_back
