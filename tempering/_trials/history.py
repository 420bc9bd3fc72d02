"""Every result so far, in the order of arrival and in the order of merit."""

import bisect

import numpy as np

from tempering._native import Floats


class History:
    """Lower values are better, and a failure's is infinite."""

    def __init__(self, size: int) -> None:
        self._positions = np.empty((64, size))
        self._values = np.empty(64)
        self._ordered: list[float] = []
        self._order: list[int] = []

    def __len__(self) -> int:
        return len(self._order)

    @property
    def positions(self) -> Floats:
        return self._positions[: len(self)]

    @property
    def values(self) -> Floats:
        return self._values[: len(self)]

    def add(self, position: Floats, value: float) -> int:
        index = len(self)
        if index == len(self._values):
            self._positions = np.concatenate([self._positions, self._positions])
            self._values = np.concatenate([self._values, self._values])
        self._positions[index], self._values[index] = position, value
        place = bisect.bisect_right(self._ordered, value)
        self._ordered.insert(place, value)
        self._order.insert(place, index)
        return index

    def rank(self, index: int) -> int:
        """How many results are better than this one."""
        return bisect.bisect_left(self._ordered, float(self._values[index]))

    def best(self, count: int) -> list[int]:
        return self._order[:count]

    def has_contrast(self) -> bool:
        return self._ordered[0] < self._ordered[-1]
