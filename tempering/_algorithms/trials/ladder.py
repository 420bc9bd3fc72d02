"""The ladder for small budgets: rungs that take turns, and accept and exchange on ranks.

A result's energy is the logarithm of its rank, so no temperature depends on the objective's scale.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tempering._algorithms.ladder.exchange import SwapStatistics, exchange_probability, neighbours
from tempering._algorithms.ladder.summary import ladder_diagnostics
from tempering._algorithms.trials.history import History
from tempering._core.result import Diagnostics, RungStatus
from tempering._spec import Method

# More rungs keep more regions alive, and leave fewer turns for the best one.
WIDTH = 4
# At 1, the hottest rung takes a point of twice its own rank half of the time.
HOTTEST = 1.0


@dataclass
class AcceptanceCount:
    """How often something was tried, and how often it came about."""

    tried: int = 0
    taken: int = 0

    def count(self, taken: bool) -> bool:
        self.tried += 1
        self.taken += taken
        return taken

    @property
    def rate(self) -> float | None:
        return self.taken / self.tried if self.tried else None


class TrialLadder:
    def __init__(self, method: Method, history: History) -> None:
        self.width = method.replicas if isinstance(method.replicas, int) else WIDTH
        self._exchanging = method.exchange
        self._history = history
        self._holders: list[int] = []
        """The index in the history of the result that each rung holds."""
        self._moves = [AcceptanceCount() for _ in range(self.width)]
        self._swaps = SwapStatistics.none(self.width)
        self._turns = 0

    def heat(self, rung: int) -> float:
        """From 0 at the coldest rung to 1 at the hottest."""
        return rung / (self.width - 1) if self.width > 1 else 0.5

    def held(self, rung: int) -> int:
        """The result at which a rung stands. The rungs start from the best ones so far."""
        return self._holders_or_best()[rung]

    def offer(self, rung: int, result: int, random: np.random.Generator) -> None:
        """Let a rung accept its trial's result or not; then let neighbours exchange."""
        self._holders = self._holders_or_best()
        rise = self._energy(result) - self._energy(self.held(rung))
        allowed = -self._temperature(rung) * math.log1p(-random.random())
        if self._moves[rung].count(rise <= allowed):
            self._holders[rung] = result
        self._turns += 1
        if self._exchanging and self.width > 1:
            self._exchange(random)

    def adopt(self, result: int) -> None:
        """Give the coldest rung a result that no rung asked for, if it is better than its own."""
        if self._holders and self._energy(result) < self._energy(self.held(0)):
            self._holders[0] = result

    def diagnostics(self, describe: Callable[[int], dict[str, Any]]) -> Diagnostics:
        """`describe` gives a result's `value` and `position` as users see them."""
        rungs = [
            RungStatus(
                moves=["trial"],
                temperature=self._temperature(rung),
                acceptance=moves.rate,
                steps=moves.tried,
                **(describe(self._holders[rung]) if self._holders else {}),
            )
            for rung, moves in enumerate(self._moves)
        ]
        counts = self._swaps.attempts, self._swaps.trades, self._swaps.round_trips
        return ladder_diagnostics(self._turns, rungs, *counts)

    def _exchange(self, random: np.random.Generator) -> None:
        holders = self._holders
        for cold, warm in neighbours(self.width, self._turns):
            energies = self._energy(self.held(cold)), self._energy(self.held(warm))
            chance = exchange_probability(*energies, *map(self._temperature, (cold, warm)))
            if swapped := random.random() < chance:
                holders[cold], holders[warm] = holders[warm], holders[cold]
            self._swaps.count(cold, chance, swapped)

    def _holders_or_best(self) -> list[int]:
        if self._holders:
            return self._holders
        best = self._history.best(self.width)
        return [best[rung % len(best)] for rung in range(self.width)]

    def _temperature(self, rung: int) -> float:
        return HOTTEST * self.heat(rung) if rung else 0.0

    def _energy(self, result: int) -> float:
        return math.log1p(self._history.rank(result))
