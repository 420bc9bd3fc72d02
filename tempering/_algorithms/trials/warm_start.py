"""What a job starts from: listed points, and results from before."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.outcomes import Ranking
from tempering._algorithms.trials.pareto import ParetoFront
from tempering._algorithms.trials.proposer import Proposer
from tempering._core.trial import Trial
from tempering._spec import Spec, SpecError
from tempering._spec.trial_fields import EarlierResult, WarmStart
from tempering._spec.value_names import by_name
from tempering._spec.warm_start import misfit, missing_objective

# Draws for the parameters that a listed point leaves out, of which the first feasible is taken.
COMPLETIONS = 200
# At most so many points of an earlier front are tried again, spread evenly along it.
RETRIED = 8


def with_earlier_job(spec: Spec, trials: Iterable[Trial]) -> Spec:
    """The spec with the results of the job that it names in place of the name."""
    results = [
        EarlierResult(parameters=trial.parameters, value=trial.value, values=trial.values)
        for trial in trials
        if trial.value is not None
    ]
    if all(misfit(spec.parameters, result.parameters) for result in results):
        raise SpecError("warm_start.job", "it has no successful trial within these parameters")
    if all(missing_objective(spec, result) for result in results):
        name = missing_objective(spec, results[0])
        raise SpecError("warm_start.job", f"none of its trials has the value {name!r}")
    merged = WarmStart(points=spec.warm_start.points, results=[*_results(spec), *results])
    return spec.model_copy(update={"warm_start": merged})


def _results(spec: Spec) -> list[EarlierResult]:
    assert not isinstance(spec.warm_start.results, str), "loading the spec reads the file"
    return spec.warm_start.results


class StartingPoints:
    """Teaches the proposer the earlier results, and lists the points to try first.

    Earlier results may come from other code or data, so they guide the search but are never its
    best: the best of them is tried again.
    """

    def __init__(
        self, spec: Spec, domain: TrialDomain, proposer: Proposer, ranking: Ranking
    ) -> None:
        if spec.warm_start.job is not None:
            cause = "earlier jobs need a server or a state folder; or export it as `results`"
            raise SpecError("warm_start.job", cause)
        self._spec, self._domain, self._proposer = spec, domain, proposer
        self.warnings: list[str] = []
        starts = {name: p.start for name, p in spec.parameters.items() if p.start is not None}
        wanted = [starts] if starts else []
        wanted += [{**starts, **point} for point in spec.warm_start.points]
        wanted += self._learn(ranking)
        points = filter(None, map(self._completed, range(len(wanted)), wanted))
        self.points = list({domain.key(domain.space.position(p)): p for p in points}.values())

    def _learn(self, ranking: Ranking) -> list[dict[str, Any]]:
        """Returns the best earlier point or, with several objectives, some of the front."""
        spec, domain, results = self._spec, self._domain, _results(self._spec)
        front, learnt = ParetoFront[dict[str, Any]](len(ranking.signs)), 0
        for result in results:
            if misfit(spec.parameters, result.parameters) or missing_objective(spec, result):
                continue
            given = {n: value for n, value in result.parameters.items() if n in spec.parameters}
            position = domain.masked(domain.space.position(given)[None])[0]
            if self._proposer.is_feasible(position):
                losses = ranking.losses(
                    domain.parameters(position), by_name(spec, result.value, result.values)
                )
                self._proposer.learn(position, losses)
                learnt += 1
                if not losses.violation > 0:
                    front.add(losses.objectives, given)
        if left_out := len(results) - learnt:
            self.warnings.append(
                f"{left_out} of {len(results)} earlier results were left out: "
                "they do not fit the parameters or the constraints, or lack a value"
            )
        count = len(front.members)
        return [front.members[round(at)] for at in np.linspace(0, count - 1, min(count, RETRIED))]

    def _completed(self, index: int, given: dict[str, Any]) -> dict[str, Any] | None:
        domain = self._domain
        partial = domain.space.position(given)
        drawn = domain.draw(self._proposer.random(index, purpose=2), COMPLETIONS)
        for position in domain.masked(np.where(np.isnan(partial), drawn, partial)):
            if self._proposer.is_feasible(position):
                parameters = domain.parameters(position)
                # Keep the user's own digits, which a logarithm and its inverse would change.
                exact = {n: v for n, v in given.items() if isinstance(parameters.get(n), float)}
                return parameters | {name: float(value) for name, value in exact.items()}
        self.warnings.append(f"the starting point {given} was left out: it breaks the constraints")
        return None
