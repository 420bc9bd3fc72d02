"""Spreading trials over the space while there are too few results for a model."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tempering._algorithms.trials.domain import TrialDomain
from tempering._core.native import Floats

# An opening point is the most remote of this many draws; with more, all would lie in corners.
OPENING_DRAWS = 8
# A stepped number with at most this many values takes them in turns. One with more is spread like a
# real number, which covers its range better and favours its ends.
FEW_VALUES = 16


def opening_point(
    domain: TrialDomain,
    drawn: Floats,
    tried: Floats,
    allowed: Callable[[Floats], Floats],
    random: np.random.Generator,
) -> Floats | None:
    """The middle of the space first, and then a draw that is far from the points tried."""
    box = domain.box
    if not len(tried):
        drawn[0] = np.where(box.choice, drawn[0], domain.from_unit(np.full(domain.size, 0.5)))
        return next(iter(allowed(domain.masked(drawn))), None)
    few = domain.stepped & ~box.choice & ~box.log & (box.high < FEW_VALUES)
    candidates = allowed(domain.masked(_with_rarest_values(domain, drawn, tried, few, random)))
    if not len(candidates) and few.any():
        candidates = allowed(domain.masked(drawn))
    if not len(candidates := candidates[:OPENING_DRAWS]):
        return None
    offsets = np.nan_to_num(domain.unit(candidates)[:, None] - domain.unit(tried))
    squares = np.where(box.choice | few, 0.5 * (offsets != 0), offsets**2).sum(axis=2)
    return candidates[squares.min(axis=1).argmax()]


def _with_rarest_values(
    domain: TrialDomain,
    drawn: Floats,
    tried: Floats,
    coordinates: NDArray[np.bool_],
    random: np.random.Generator,
) -> Floats:
    """The draws, with those coordinates drawn again from the values that were tried least."""
    drawn = drawn.copy()
    for at in np.flatnonzero(coordinates):
        counts = (tried[:, at, None] == np.arange(domain.box.high[at] + 1)).sum(axis=0)
        drawn[:, at] = random.choice(np.flatnonzero(counts == counts.min()), len(drawn))
    return drawn
