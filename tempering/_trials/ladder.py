"""The ladder for small budgets: rungs that take turns, and accept and exchange on ranks.

A result's energy is the logarithm of its rank, so no temperature depends on the objective's scale.
"""

import math

import numpy as np

from tempering._exchange import exchange_probability, neighbours
from tempering._spec import Method
from tempering._trials.history import History

# More rungs keep more regions alive, and leave fewer turns for the best one.
WIDTH = 4
# At 1, the hottest rung takes a point of twice its own rank half of the time.
HOTTEST = 1.0


class Ladder:
    def __init__(self, method: Method, history: History) -> None:
        self.width = method.replicas or WIDTH
        self._exchanging = method.exchange
        self._history = history
        self._held: list[int] = []
        self._turns = 0

    def heat(self, rung: int) -> float:
        """From 0 at the coldest rung to 1 at the hottest."""
        return rung / (self.width - 1) if self.width > 1 else 0.5

    def held(self, rung: int) -> int:
        """The result at which a rung stands. The rungs start from the best ones so far."""
        return self._standing()[rung]

    def offer(self, rung: int, result: int, random: np.random.Generator) -> None:
        """Let a rung accept its trial's result or not; then let neighbours exchange."""
        self._held = held = self._standing()
        rise = self._energy(result) - self._energy(held[rung])
        if rise <= -self._temperature(rung) * math.log1p(-random.random()):
            held[rung] = result
        self._turns += 1
        if self._exchanging:
            self._exchange(random)

    def _exchange(self, random: np.random.Generator) -> None:
        held = self._held
        for cold, warm in neighbours(self.width, self._turns):
            energies = self._energy(held[cold]), self._energy(held[warm])
            chance = exchange_probability(*energies, *map(self._temperature, (cold, warm)))
            if random.random() < chance:
                held[cold], held[warm] = held[warm], held[cold]

    def _standing(self) -> list[int]:
        if self._held:
            return self._held
        best = self._history.best(self.width)
        return [best[rung % len(best)] for rung in range(self.width)]

    def _temperature(self, rung: int) -> float:
        return HOTTEST * self.heat(rung) if rung else 0.0

    def _energy(self, result: int) -> float:
        return math.log1p(self._history.rank(result))
