"""Which point is the best so far. For a noisy objective that takes repeats."""

import math
from dataclasses import dataclass
from typing import Any

# One trial in so many is a repeat: more make the best surer, and leave fewer trials to search with.
REPEAT_EVERY = 6
# The last share of a budget goes to repeats alone, since a late find could not be confirmed.
CLOSING_SHARE = 0.12
# The points with the best means, which are all that compete for repeats.
CONTENDERS = 32
# One repeat in so many goes to the best point, so that it cannot stay the best by luck.
BEST_REPEAT_EVERY = 5
# A noisy point has reached the target only as a mean of this many trials.
REPEATS_FOR_TARGET = 3
# The doubt in a mean: more spreads the repeats over more points, fewer trusts luck sooner.
STANDARD_ERRORS = 2.0


@dataclass
class PointAverage:
    """The values at one point, of which lower ones are better."""

    parameters: dict[str, Any]
    mean: float = 0.0
    count: int = 0
    handed_out: int = 0


class Incumbent:
    """With no noise, the lowest value is the best and nothing is repeated."""

    def __init__(self) -> None:
        self.best: PointAverage | None = None

    def begin(self, parameters: dict[str, Any]) -> None:
        pass

    def add(self, parameters: dict[str, Any], value: float) -> None:
        if self.best is None or value < self.best.mean:
            self.best = PointAverage(parameters, value, count=1)

    def reached(self, target: float) -> bool:
        return self.best is not None and self.best.mean <= target

    def is_repeat_due(self, number: int, budget: float) -> bool:
        return False

    def contenders(self, number: int) -> list[dict[str, Any]]:
        return []


class NoisyIncumbent(Incumbent):
    def __init__(self) -> None:
        super().__init__()
        self._averages: dict[str, PointAverage] = {}
        self._contenders: list[PointAverage] = []
        self._squares, self._repeats = 0.0, 0

    def begin(self, parameters: dict[str, Any]) -> None:
        self._averages.setdefault(repr(parameters), PointAverage(parameters)).handed_out += 1

    def add(self, parameters: dict[str, Any], value: float) -> None:
        average = self._averages[repr(parameters)]
        average.count += 1
        surprise = value - average.mean
        average.mean += surprise / average.count
        self._squares += surprise * (value - average.mean)
        self._repeats += average.count > 1
        others = [other for other in self._contenders if other is not average]
        ranked = sorted([*others, average], key=lambda t: (t is not self.best, t.mean))
        self._contenders = ranked[:CONTENDERS]
        # A single value may be luck, so it is the best only until some point has been repeated.
        self.best = min(ranked, key=lambda t: (t.count < 2, t.mean + self._margin(t.count)))

    def reached(self, target: float) -> bool:
        best = self.best
        return best is not None and best.count >= REPEATS_FOR_TARGET and best.mean <= target

    def is_repeat_due(self, number: int, budget: float) -> bool:
        closing = number + 1 > budget * (1 - CLOSING_SHARE)
        return closing or number % REPEAT_EVERY == REPEAT_EVERY - 1

    def contenders(self, number: int) -> list[dict[str, Any]]:
        """The points that a trial may repeat, the most hopeful first."""
        if self.best and self.best.count > 1 and number % BEST_REPEAT_EVERY == 0:
            return [self.best.parameters]
        hopeful = sorted(self._contenders, key=lambda t: t.mean - self._margin(t.handed_out))
        return [average.parameters for average in hopeful]

    def _margin(self, count: int) -> float:
        """How far off a mean may be, by the scatter within all repeated points."""
        return STANDARD_ERRORS * math.sqrt(self._squares / max(self._repeats, 1) / count)
