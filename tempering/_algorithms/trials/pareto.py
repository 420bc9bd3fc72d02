"""The front: the results that no other beats in every direction."""

import bisect
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

T = TypeVar("T")


class ParetoFront(Generic[T]):
    """Members are in the order of their losses. Those with equal losses all stay, given `ties`."""

    def __init__(self, objectives: int, ties: bool = False) -> None:
        self.members: list[T] = []
        self.losses = np.empty((0, objectives))
        self._ties = ties

    def beats(self, losses: Sequence[float]) -> bool:
        """Whether a member is as good in every direction, and better in one."""
        as_good = self.losses[(self.losses <= losses).all(axis=1)]
        return bool((as_good < losses).any())

    def add(self, losses: Sequence[float], member: T) -> bool:
        """Returns whether the front has changed."""
        if self.beats(losses) if self._ties else (self.losses <= losses).all(axis=1).any():
            return False
        stays = (self.losses < losses).any(axis=1) | (self.losses == losses).all(axis=1)
        kept = self.losses[stays]
        at = bisect.bisect_right(kept, tuple(losses), key=tuple)
        # The list is replaced, because results that were handed out may hold the old one.
        self.members = [each for each, staying in zip(self.members, stays, strict=True) if staying]
        self.members.insert(at, member)
        self.losses = np.insert(kept, at, losses, axis=0)
        return True
