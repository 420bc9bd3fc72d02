"""What a job of trials has to show so far: its best point, its front, and its doubts about them."""

import math
from typing import Any

from tempering._algorithms.trials.incumbent import Incumbent, NoisyIncumbent
from tempering._algorithms.trials.outcomes import Losses, Ranking
from tempering._algorithms.trials.pareto import ParetoFront
from tempering._core.result import FrontPoint, Point, Violation
from tempering._core.trial import Trial
from tempering._spec import Spec


class Standings:
    def __init__(self, spec: Spec, ranking: Ranking) -> None:
        self._spec, self._ranking = spec, ranking
        self.incumbent = (NoisyIncumbent if spec.objective.noisy else Incumbent)(ranking)
        count = len(ranking.signs)
        self._front = ParetoFront[FrontPoint](count, ties=count > 1)
        self._nearest: tuple[float, dict[str, Any]] | None = None
        self._first_warned: Trial | None = None
        self._warned = 0

    def add(self, trial: Trial, losses: Losses) -> None:
        if trial.warnings:
            self._first_warned, self._warned = self._first_warned or trial, self._warned + 1
        if trial.state != "succeeded":
            return
        values = self._ranking.values_of(trial)
        self.incumbent.add(trial, values)
        if not trial.feasible:
            if self._nearest is None or losses.violation < self._nearest[0]:
                self._nearest = losses.violation, trial.parameters
        elif isinstance(self._spec.direction, dict):
            point = FrontPoint(trial=trial.number, values=values, parameters=trial.parameters)
            self._front.add(losses.objectives, point)

    @property
    def best(self) -> Point | None:
        if (best := self.incumbent.best) is None:
            return None
        value = best.mean[self._ranking.first]
        return Point(value=value, parameters=best.parameters, trial=best.trial)

    @property
    def front(self) -> list[FrontPoint]:
        return self._front.members

    @property
    def has_infeasible(self) -> bool:
        return self._nearest is not None

    def least_violating(self) -> Violation | None:
        if self._nearest is None or self._nearest[0] == math.inf:
            return None
        return Violation(violation=self._nearest[0], parameters=self._nearest[1])

    def wanted_trials(self) -> list[int]:
        """The trials whose folders a user will want, beside those with the best values."""
        leaders = self.incumbent.leaders() if self._spec.objective.keep else []
        return [*(point.trial for point in self.front), *leaders]

    def warnings(self, ended: bool) -> list[str]:
        found = []
        if trial := self._first_warned:
            found += [f"trial {trial.number}: {warning}" for warning in trial.warnings]
            if ended and self._warned > 1:
                found.append(f"{self._warned:,} trials have such warnings in their records")
        if self._spec.objective.noisy and self.front:
            found.append("the front holds single trials, so with noise it looks better than it is")
        return found
