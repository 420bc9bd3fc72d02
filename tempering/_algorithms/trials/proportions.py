"""The coordinates in which a fit by trials descends: near to the logarithms of its parameters.

Parameters of a model often multiply one another, which makes valleys that are bent, and straight
in logarithms. And people give bounds such as 0 to 1000 for a value that turns out to be 0.2.
"""

import numpy as np

from tempering._algorithms.trials.domain import TrialDomain
from tempering._core.native import Floats

# Within this share of its largest size, a parameter keeps its own scale, and so can reach zero.
_LINEAR = 0.001
_LINEAR_WITH_BOTH_SIGNS = 0.1


class Proportions:
    """Every coordinate runs from 0 to 1. Stepped and fixed ones keep their positions."""

    def __init__(self, domain: TrialDomain) -> None:
        box = self._box = domain.box
        self._real = domain.free & ~domain.stepped
        shares = np.where(box.low * box.high < 0, _LINEAR_WITH_BOTH_SIGNS, _LINEAR)
        # A log-scaled position is a logarithm already, and a wide knee leaves it as it is.
        sizes = np.maximum(np.abs(box.low), np.abs(box.high))
        self._knees = np.where(self._real, np.where(box.log, 1e6, shares) * sizes, 1.0)
        self._first = np.arcsinh(box.low / self._knees)
        self._spans = np.where(self._real, np.arcsinh(box.high / self._knees) - self._first, 1.0)

    def point(self, position: Floats) -> Floats:
        shares = (np.arcsinh(position / self._knees) - self._first) / self._spans
        return np.where(self._real, shares, position)

    def position(self, point: Floats) -> Floats:
        low, high = self._box.low, self._box.high
        inside = self._knees * np.sinh(self._first + self._spans * np.clip(point, 0, 1))
        # Rounding must not leave a step to a bound just short of it.
        inside = np.select([point < 1e-14, point > 1 - 1e-14], [low, high], inside)
        return np.where(self._real, np.clip(inside, low, high), point)
