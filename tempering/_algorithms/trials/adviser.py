"""What a search has learnt from its trials, and what it advises: the next point, and what to stop.

It keeps no budget and hands out nothing, so the adapters to other tuning libraries use it too.
"""

import functools
from typing import Any

from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.early_stopping import EarlyStopping
from tempering._algorithms.trials.least_squares import LeastSquaresProposer
from tempering._algorithms.trials.outcomes import Losses, Ranking
from tempering._algorithms.trials.proposer import Proposer
from tempering._core.trial import Trial
from tempering._spec import Spec


class Adviser:
    def __init__(self, spec: Spec) -> None:
        self.ranking, self.domain = Ranking(spec), TrialDomain(spec.parameters)
        self.proposer = _proposer(spec, self.domain, self.ranking)
        self._early_stopping = EarlyStopping(self.ranking)

    def propose(self, number: int) -> tuple[dict[str, Any], int | None] | None:
        """Untried parameters and the rung that chose them, or None if none are left."""
        proposal = self.proposer.propose(number)
        return proposal and (self.domain.parameters(proposal[0]), proposal[1])

    def complete(self, number: int, given: dict[str, Any]) -> dict[str, Any] | None:
        """The given parameters with proposals for the others, or None if no such point is found."""
        position = self.proposer.complete(number, self.domain.space.position(given))
        return None if position is None else self.domain.parameters_with(position, given)

    def begin(self, number: int, parameters: dict[str, Any]) -> None:
        self.proposer.begin(number, self.domain.space.position(parameters))

    def lags(self, trial: Trial) -> bool:
        return self._early_stopping.lags(trial, functools.partial(self.proposer.hope, trial.number))

    def end(self, trial: Trial) -> Losses:
        """Learn from a trial that has begun and ended."""
        losses = self.ranking.failure
        if trial.state == "stopped":
            losses = self._early_stopping.estimate(trial)
        elif trial.state == "succeeded":
            losses = self.ranking.losses(trial.parameters, self.ranking.values_of(trial))
            self._early_stopping.add_finished(trial, losses)
            self.proposer.take_residuals(trial.number, trial.residuals)
        self.proposer.end(trial.number, trial.rung, losses, is_estimate=trial.state == "stopped")
        return losses


def _proposer(spec: Spec, domain: TrialDomain, ranking: Ranking) -> Proposer:
    if ranking.sums_squares:
        return LeastSquaresProposer(spec, domain)
    if len(ranking.required) == 1 and not ranking.failure.excesses:
        return Proposer(spec, domain)
    from tempering._algorithms.trials.front_proposer import FrontProposer  # SciPy is slow to import

    return FrontProposer(spec, domain, ranking)
