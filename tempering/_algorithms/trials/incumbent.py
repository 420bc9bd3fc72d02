"""The incumbent, which is the best point so far. A noisy objective needs repeats to find it."""

import math
from dataclasses import dataclass, field
from typing import Any

from tempering._algorithms.trials.outcomes import Ranking, TrialValues
from tempering._core.trial import Trial

# One trial in so many is a repeat: more make the best surer, and leave fewer trials to search with.
REPEAT_EVERY = 6
# The last share of a budget goes to repeats alone, since a late find could not be confirmed.
CLOSING_SHARE = 0.12
# Only this many points, those with the best means, compete for repeats.
CONTENDERS = 32
# So many of them keep their folders, since a poor repeat of the best makes another the best.
LEADERS = 4
# One repeat in so many goes to the best point, so that it cannot stay the best by luck.
BEST_REPEAT_EVERY = 5
# A noisy point has reached the target only as a mean of this many trials.
REPEATS_FOR_TARGET = 3
# The margin on a mean. More standard errors spread the repeats wider, and fewer trust luck sooner.
STANDARD_ERRORS = 2.0


@dataclass
class PointAverage:
    """The mean of the outcomes at one point."""

    parameters: dict[str, Any]
    mean: TrialValues = field(default_factory=dict)
    count: int = 0
    trial: int = 0
    """The latest there."""
    handed_out: int = 0
    feasible: bool = True
    """Whether every trial there met the constraints."""

    def add(self, trial: Trial, values: TrialValues) -> None:
        self.count, self.trial = self.count + 1, trial.number
        self.feasible &= trial.feasible
        before = {name: self.mean.get(name, 0.0) for name in values}
        self.mean = {n: before[n] + (value - before[n]) / self.count for n, value in values.items()}


class Incumbent:
    """With no noise, the lowest loss is the best and nothing is repeated."""

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self.best: PointAverage | None = None
        self._lowest = [math.inf]

    def begin(self, parameters: dict[str, Any]) -> None:
        pass

    def add(self, trial: Trial, values: TrialValues) -> None:
        """The later directions break ties, so that the best is on the front."""
        losses = [sign * values[name] for name, sign in self._ranking.signs.items()]
        if trial.feasible and losses < self._lowest:
            self.best = PointAverage(trial.parameters, values, 1, trial.number)
            self._lowest = losses

    def leaders(self) -> list[int]:
        """The trials that are the best, or that may become it without being run again."""
        return [self.best.trial] if self.best else []

    def meets_target(self) -> bool:
        return self.best is not None and self._ranking.meets_target(self.best.mean)

    def is_repeat_due(self, number: int, budget: float) -> bool:
        return False

    def contenders(self, number: int) -> list[dict[str, Any]]:
        return []

    def _loss(self, average: PointAverage) -> float:
        return self._ranking.loss(average.mean)


class NoisyIncumbent(Incumbent):
    """The best point is the repeated one whose mean is best after allowing for its error."""

    def __init__(self, ranking: Ranking) -> None:
        super().__init__(ranking)
        self._averages: dict[str, PointAverage] = {}
        self._contenders: list[PointAverage] = []
        self._squares, self._repeats = 0.0, 0

    def begin(self, parameters: dict[str, Any]) -> None:
        self._averages.setdefault(repr(parameters), PointAverage(parameters)).handed_out += 1

    def add(self, trial: Trial, values: TrialValues) -> None:
        average = self._averages[repr(trial.parameters)]
        loss, before = self._ranking.loss(values), self._loss(average)
        average.add(trial, values)
        if average.count > 1:
            self._squares += (loss - before) * (loss - self._loss(average))
            self._repeats += 1
        others = [other for other in self._contenders if other is not average]
        others += [average] * average.feasible
        ranked = sorted(others, key=lambda t: (t is not self.best, self._loss(t)))
        self._contenders = ranked[:CONTENDERS]
        # A single value may be luck, so it is the best only until some point has been repeated.
        self.best = min(ranked, key=self._standing, default=None)

    def leaders(self) -> list[int]:
        return [each.trial for each in sorted(self._contenders, key=self._standing)[:LEADERS]]

    def _standing(self, average: PointAverage) -> tuple[bool, float]:
        return average.count < 2, self._loss(average) + self._margin(average.count)

    def meets_target(self) -> bool:
        confirmed = self.best is not None and self.best.count >= REPEATS_FOR_TARGET
        return confirmed and super().meets_target()

    def is_repeat_due(self, number: int, budget: float) -> bool:
        closing = number + 1 > budget * (1 - CLOSING_SHARE)
        return closing or number % REPEAT_EVERY == REPEAT_EVERY - 1

    def contenders(self, number: int) -> list[dict[str, Any]]:
        """The points that a trial may repeat, the most promising first."""
        if self.best and self.best.count > 1 and number % BEST_REPEAT_EVERY == 0:
            return [self.best.parameters]
        hopeful = sorted(self._contenders, key=lambda t: self._loss(t) - self._margin(t.handed_out))
        return [average.parameters for average in hopeful]

    def _margin(self, count: int) -> float:
        """How far off a mean may be, by the scatter within all repeated points."""
        return STANDARD_ERRORS * math.sqrt(self._squares / max(self._repeats, 1) / count)
