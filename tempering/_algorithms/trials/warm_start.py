"""What a job starts from: listed points, and results from before."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.outcomes import Ranking
from tempering._algorithms.trials.pareto import ParetoFront
from tempering._algorithms.trials.proposer import Proposer
from tempering._core.trial import Trial
from tempering._spec import Spec, SpecError
from tempering._spec.changes import changes_of
from tempering._spec.trial_fields import EarlierResult, WarmStart
from tempering._spec.value_names import by_name
from tempering._spec.warm_start import misfit, missing_objective, with_starts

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
        cause = "it has no successful trial within these parameters"
        first = results and f"; in the first, {misfit(spec.parameters, results[0].parameters)}"
        raise SpecError("warm_start.job", cause + (first or ""))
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
        # The `start` of a parameter that was added to a running job has been tried already.
        added = {name for change in changes_of(spec) for name in change.assumed}
        wanted = [starts] if starts.keys() - added else []
        wanted += [{**starts, **point} for point in spec.warm_start.points]
        wanted += self._learn(ranking)
        points = map(self._completed, range(len(wanted)), wanted)
        self._waiting = {
            domain.key(domain.space.position(point)): (point, given.keys() & point.keys())
            for point, given in zip(points, wanted, strict=True)
            if point
        }

    def next_point(self) -> dict[str, Any] | None:
        return next((point for point, _ in self._waiting.values()), None)

    def cross_off(self, parameters: dict[str, Any]) -> bool:
        """Take a trial's point from the list, and return whether it was there.

        Only the values that were listed are compared, since the others change with the ranges.
        """
        for key, (point, listed) in self._waiting.items():
            if all(name in parameters and parameters[name] == point[name] for name in listed):
                del self._waiting[key]
                return True
        return False

    def _learn(self, ranking: Ranking) -> list[dict[str, Any]]:
        """Returns the best earlier point or, with several objectives, some of the front."""
        spec, domain, results = self._spec, self._domain, _results(self._spec)
        front, learnt = ParetoFront[dict[str, Any]](len(ranking.signs)), 0
        lacking = Counter[str]()
        for result in results:
            if misfit(spec.parameters, result.parameters) or missing_objective(spec, result):
                continue
            whole = with_starts(spec.parameters, result.parameters)
            given = {n: value for n, value in whole.items() if n in spec.parameters}
            lacking.update(name for name in given if name not in result.parameters)
            position = domain.masked(domain.space.position(given)[None])[0]
            if self._proposer.is_feasible(position):
                losses = ranking.losses(
                    domain.parameters(position), by_name(spec, result.value, result.values)
                )
                self._proposer.learn(position, losses)
                learnt += 1
                if not losses.violation > 0:
                    front.add(losses.objectives, given)
        self.warnings += [
            f"{count} of {len(results)} earlier results lack {name}, and are taken to have had its "
            f"start, {spec.parameters[name].start!r:.100}"
            for name, count in lacking.items()
        ]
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
                return domain.parameters_with(position, given)
        self.warnings.append(f"the starting point {given} was left out: it breaks the constraints")
        return None
