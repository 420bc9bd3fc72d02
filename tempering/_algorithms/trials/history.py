"""Every result so far, in the order of arrival and in the order of merit."""

import bisect

import numpy as np

from tempering._core.native import Floats


class History:
    """Lower losses are better, and a failure's is infinite."""

    def __init__(self, size: int) -> None:
        self._positions = np.empty((64, size))
        self._losses = np.empty(64)
        self.estimated: set[int] = set()
        """The results of trials that were stopped early."""
        self._ordered: list[float] = []
        self._order: list[int] = []

    def __len__(self) -> int:
        return len(self._order)

    @property
    def positions(self) -> Floats:
        return self._positions[: len(self)]

    @property
    def losses(self) -> Floats:
        return self._losses[: len(self)]

    def add(self, position: Floats, loss: float, is_estimate: bool = False) -> int:
        index = len(self)
        if is_estimate:
            self.estimated.add(index)
        if index == len(self._losses):
            self._positions = np.concatenate([self._positions, self._positions])
            self._losses = np.concatenate([self._losses, self._losses])
        self._positions[index], self._losses[index] = position, loss
        place = bisect.bisect_right(self._ordered, loss)
        self._ordered.insert(place, loss)
        self._order.insert(place, index)
        return index

    def rank(self, index: int) -> int:
        """How many results are better than this one."""
        return bisect.bisect_left(self._ordered, float(self._losses[index]))

    def best(self, count: int) -> list[int]:
        return self._order[:count]

    def has_contrast(self) -> bool:
        return bool(self._ordered) and self._ordered[0] < self._ordered[-1]
