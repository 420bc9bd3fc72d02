"""The ladder for small budgets: rungs that take turns, and accept and exchange on ranks.

A result's energy is the logarithm of its rank, so no temperature depends on the objective's scale.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tempering._algorithms.ladder.exchange import exchange_probability, neighbours
from tempering._algorithms.trials.history import History
from tempering._core.result import Diagnostics, ExchangeRate, RungStatus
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


@dataclass
class HeldResult:
    """The index in the history of the result that a rung holds. Exchanges swap these."""

    result: int
    was_hottest: bool = False
    was_coldest_since: bool = False


class TrialLadder:
    def __init__(self, method: Method, history: History) -> None:
        self.width = method.replicas if isinstance(method.replicas, int) else WIDTH
        self._exchanging = method.exchange
        self._history = history
        self._holders: list[HeldResult] = []
        self._moves = [AcceptanceCount() for _ in range(self.width)]
        self._exchanges = [AcceptanceCount() for _ in range(self.width - 1)]
        self._turns = self._round_trips = 0

    def heat(self, rung: int) -> float:
        """From 0 at the coldest rung to 1 at the hottest."""
        return rung / (self.width - 1) if self.width > 1 else 0.5

    def held(self, rung: int) -> int:
        """The result at which a rung stands. The rungs start from the best ones so far."""
        return self._holders_or_best()[rung].result

    def offer(self, rung: int, result: int, random: np.random.Generator) -> None:
        """Let a rung accept its trial's result or not; then let neighbours exchange."""
        self._holders = self._holders_or_best()
        rise = self._energy(result) - self._energy(self.held(rung))
        allowed = -self._temperature(rung) * math.log1p(-random.random())
        if self._moves[rung].count(rise <= allowed):
            self._holders[rung].result = result
        self._turns += 1
        if self._exchanging and self.width > 1:
            self._count_round_trip()
            self._exchange(random)

    def adopt(self, result: int) -> None:
        """Give the coldest rung a result that no rung asked for, if it is better than its own."""
        if self._holders and self._energy(result) < self._energy(self.held(0)):
            self._holders[0].result = result

    def diagnostics(self, describe: Callable[[int], dict[str, Any]]) -> Diagnostics:
        """`describe` gives a result's `value` and `position` as users see them."""
        rungs = [
            RungStatus(
                moves=["trial"],
                temperature=self._temperature(rung),
                acceptance=moves.rate,
                steps=moves.tried,
                **(describe(self._holders[rung].result) if self._holders else {}),
            )
            for rung, moves in enumerate(self._moves)
        ]
        exchanges = [
            ExchangeRate(colder=cold, warmer=cold + 1, attempts=pair.tried, rate=pair.rate)
            for cold, pair in enumerate(self._exchanges)
        ]
        return Diagnostics(
            rounds=self._turns, rungs=rungs, exchanges=exchanges, round_trips=self._round_trips
        )

    def _exchange(self, random: np.random.Generator) -> None:
        holders = self._holders
        for cold, warm in neighbours(self.width, self._turns):
            energies = self._energy(self.held(cold)), self._energy(self.held(warm))
            chance = exchange_probability(*energies, *map(self._temperature, (cold, warm)))
            if self._exchanges[cold].count(random.random() < chance):
                holders[cold], holders[warm] = holders[warm], holders[cold]

    def _count_round_trip(self) -> None:
        coldest, hottest = self._holders[0], self._holders[-1]
        coldest.was_coldest_since = coldest.was_hottest
        self._round_trips += hottest.was_coldest_since
        hottest.was_hottest, hottest.was_coldest_since = True, False

    def _holders_or_best(self) -> list[HeldResult]:
        if self._holders:
            return self._holders
        best = self._history.best(self.width)
        return [HeldResult(best[rung % len(best)]) for rung in range(self.width)]

    def _temperature(self, rung: int) -> float:
        return HOTTEST * self.heat(rung) if rung else 0.0

    def _energy(self, result: int) -> float:
        return math.log1p(self._history.rank(result))
