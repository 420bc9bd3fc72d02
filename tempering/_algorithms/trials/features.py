"""Positions as the rows of numbers between which a model measures distances."""

import math

import numpy as np
from numpy.typing import NDArray

from tempering._algorithms.trials.domain import TrialDomain
from tempering._core.native import Floats

# How far apart two choices lie, where 1 is the whole range of a number.
CHOICE_DISTANCE = 1.0
# The same beside their order, for numbers: they may be mere labels, but seldom are.
ORDERED_DISTANCE = 0.2


class Features:
    """Numbers from 0 to 1, in the middle while inactive, and a column for each choice.

    Choices that are all numbers, such as batch sizes, also get a column for their order.
    """

    def __init__(self, domain: TrialDomain) -> None:
        self._domain, box, space = domain, domain.box, domain.space
        self._numbers = np.flatnonzero(~box.choice)
        counts = box.high[box.choice].astype(int) + 1
        self._choosers = np.repeat(np.flatnonzero(box.choice), counts)
        self._choices = np.array([index for count in counts for index in range(count)])
        self._orders = {
            space.slices[name].start: np.argsort(np.argsort(np.array(choices, float)))
            for name, parameter in space.declared.items()
            if len(choices := parameter.choices or []) > 2
            and all(type(choice) in (int, float) for choice in choices)
        }
        # The columns of one group share a length.
        self.groups = np.r_[
            self._numbers, self._choosers, domain.size + np.arange(len(self._orders))
        ]
        self._distances = np.where(
            np.isin(self._choosers, list(self._orders)), ORDERED_DISTANCE, CHOICE_DISTANCE
        )

    def __call__(self, positions: Floats) -> Floats:
        numbers = np.nan_to_num(self._domain.unit(positions)[:, self._numbers], nan=0.5)
        chosen = (positions[:, self._choosers] == self._choices) * self._distances / math.sqrt(2)
        places = [_place(positions[:, at], order) for at, order in self._orders.items()]
        return np.column_stack([numbers, chosen, *places])


def _place(indices: Floats, order: NDArray[np.intp]) -> Floats:
    places = (order[np.nan_to_num(indices).astype(int)] + 0.5) / len(order)
    return np.where(np.isnan(indices), 0.5, places)
