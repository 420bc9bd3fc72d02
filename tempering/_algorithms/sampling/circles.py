"""Periodic parameters: where to cut their circles open, and their draws along a line."""

import numpy as np

from tempering._core.native import Floats
from tempering._spec.space import Box

# A cut is chosen among so many places, where a von Mises kernel of this concentration finds least.
_PLACES, _CONCENTRATION = 180, 4.0


def emptiest(box: Box, j: int, values: Floats, weights: Floats | float = 1.0) -> float:
    """How far above its lower bound a periodic coordinate is furthest from some values."""
    period, places = box.most[j] - box.least[j], np.arange(_PLACES) / _PLACES
    angles = 2 * np.pi * (places[:, None] - (values - box.least[j]) / period)
    crowding = (weights * np.exp(_CONCENTRATION * np.cos(angles))).sum(axis=1)
    return float(period * places[crowding.argmin()])


def unwrapped(box: Box, draws: Floats) -> Floats:
    """The draws, with each periodic value within half a period of its circular mean.

    Coordinates are on the last axis. The plain mean of the result lies between the bounds, and
    single values may lie beyond them.
    """
    found = draws.copy()
    for j in np.flatnonzero(box.periodic):
        least, period = box.least[j], box.most[j] - box.least[j]
        shares = (draws[..., j] - least) / period
        turns = np.rint(shares - np.angle(np.exp(2j * np.pi * shares).mean()) / (2 * np.pi))
        found[..., j] -= period * (turns + np.floor((shares - turns).mean()))
    return found
