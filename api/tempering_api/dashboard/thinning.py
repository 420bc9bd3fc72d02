"""Choosing the points that a chart shows, when there are more than it can."""

import numpy as np
from numpy.typing import NDArray

from tempering._run.interface.inspection import Floats

# More points show rarer features; fewer are quicker to send and to draw.
SHOWN = 1500
NOTABLE = 150

_GOLDEN = (5**0.5 - 1) / 2


def thinned(numbers: NDArray[np.intp], interest: Floats) -> NDArray[np.intp]:
    """The most interesting of some numbered points and an even sample of the rest, in order.

    A point's number decides whether it is in the sample, so a chart does not flicker as more come.
    """
    if numbers.size <= SHOWN:
        return numbers
    lots = numbers * _GOLDEN % 1
    lots[np.argpartition(-interest, NOTABLE)[:NOTABLE]] = -1
    return np.sort(numbers[np.argpartition(lots, SHOWN)[:SHOWN]])
