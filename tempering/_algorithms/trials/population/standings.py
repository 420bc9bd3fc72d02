"""What a population has to show so far. A member counts with its last value, as its folder does."""

import math
from collections.abc import Mapping

from tempering._algorithms.trials.outcomes import Ranking, TrialValues
from tempering._algorithms.trials.population.doubts import doubts
from tempering._algorithms.trials.population.lineage import reached_step, value_at
from tempering._algorithms.trials.population.policy import Rank
from tempering._algorithms.trials.steps import last_step
from tempering._core.result import Point
from tempering._core.trial import Trial


class MemberStandings:
    def __init__(self, ranking: Ranking, trials: Mapping[int, Trial]) -> None:
        """`trials` is read afresh at every call."""
        self._ranking, self._trials = ranking, trials

    def last_value(self, trial: Trial) -> float | None:
        """The value of its checkpoint, which is its parent's until it has made a step."""
        if trial.parent and not trial.intermediate:
            return value_at(self._trials[trial.parent.trial], trial.parent.step)
        return value_at(trial, reached_step(trial))

    def rank(self, trial: Trial) -> Rank:
        """A member that meets the constraints on outputs comes before all that do not."""
        values = self._last_values(trial)
        violation = self._ranking.losses(trial.parameters, values).violation
        return Rank(violation, self._ranking.loss(values), trial.number)

    def first_loss(self) -> float:
        """The lowest loss that any member had after the first step."""
        sign = self._ranking.signs[self._ranking.first]
        values = (value_at(trial, 1) for trial in self._trials.values())
        return min((sign * value for value in values if value is not None), default=math.inf)

    def contenders(self, step: int) -> list[Trial]:
        """The feasible trials that have come at least so far, best first."""
        ranks = [
            self.rank(trial)
            for trial in self._trials.values()
            if reached_step(trial) >= step and not self._ranking.fault(self._last_values(trial))
        ]
        return [self._trials[number] for violation, _, number in sorted(ranks) if not violation]

    def best(self, step: int) -> Point | None:
        contenders = self.contenders(step)
        if not contenders:
            return None
        trial = contenders[0]
        value = self._last_values(trial)[self._ranking.first]
        return Point(value=value, parameters=trial.parameters, trial=trial.number)

    def failed(self) -> list[Trial]:
        return [trial for trial in self._trials.values() if trial.state == "failed"]

    def cause_of_failure(self) -> str:
        states = {trial.state for trial in self._trials.values()}
        if not states:
            return "no point was found that meets the constraints"
        if "succeeded" in states:
            return "no member ended with values that meet the constraints"
        if states & {"running", "queued"}:
            return "no member gave a feasible value within stop.seconds"
        last = max(self.failed(), key=reached_step)
        return f"every member failed; trial {last.number} came furthest: {last.error}"

    def warnings(self) -> list[str]:
        found = [f"trial {t.number} failed: {t.error}" for t in self.failed()[:1]]
        if warned := next((trial for trial in self._trials.values() if trial.warnings), None):
            found += [f"trial {warned.number}: {warning}" for warning in warned.warnings]
        return found + doubts(self._trials, self._ranking.signs[self._ranking.first])

    def _last_values(self, trial: Trial) -> TrialValues:
        return self._ranking.finite(self._ranking.named(last_step(trial, self._ranking)))
