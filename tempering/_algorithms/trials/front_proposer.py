"""Choosing trials for several objectives, or under constraints on outputs.

Each objective and each constraint has a model of its own. The rungs divide the front between them
and draw variations of their own members. A candidate's merit is the volume that it is expected to
add to the front, times the chance that it meets the constraints.
"""

import functools
import heapq
import math

import numpy as np
from scipy.special import ndtr

from tempering._algorithms.ladder.summary import ladder_diagnostics
from tempering._algorithms.trials import scores
from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.features import Features
from tempering._algorithms.trials.history import History
from tempering._algorithms.trials.hypervolume import FreeVolume
from tempering._algorithms.trials.ladder import AcceptanceCount
from tempering._algorithms.trials.outcomes import Losses, Ranking
from tempering._algorithms.trials.pareto import ParetoFront
from tempering._algorithms.trials.proposer import OPENING_TRIALS, VARIATIONS, Proposer, Rule
from tempering._algorithms.trials.surrogate import FittedModel, Surrogate
from tempering._core.native import Floats
from tempering._core.result import Diagnostics, RungStatus
from tempering._core.threads import one_blas_thread
from tempering._spec import Spec

# While the front has fewer members than this, the next best results join them as origins.
LEADERS = 4
# Volume counts up to this far beyond the front's ends, in deviations of the scores. Further spends
# more trials on the ends, where one objective is given up for another.
REFERENCE_MARGIN = 0.3
# A value is hoped to be so many deviations better than its forecast.
HOPE = 1.0


class FrontProposer(Proposer):
    def __init__(self, spec: Spec, domain: TrialDomain, ranking: Ranking) -> None:
        super().__init__(spec, domain)
        self._count, self._features = len(ranking.signs), Features(domain)
        others = self._count - 1 + len(ranking.failure.excesses)
        self._histories = [self._history, *(History(domain.size) for _ in range(others))]
        self._surrogates = [
            [Surrogate(domain, history, view, 0) for history in self._histories]
            for view in (scores.ranks, scores.heights)
        ]
        self._front = ParetoFront[int](self._count)
        self._leaders: list[tuple[float, tuple[float, ...], int]] = []
        self._turns = [AcceptanceCount() for _ in range(self.ladder.width)]

    def end(self, number: int, rung: int | None, losses: Losses, is_estimate: bool) -> None:
        joined = self._add(self._pending.pop(number), losses, is_estimate)
        if rung is not None:
            self._turns[rung].count(joined)

    def learn(self, position: Floats, losses: Losses) -> None:
        self._tried.add(self._domain.key(position))
        self._add(position, losses, is_estimate=False)

    def hope(self, number: int) -> Losses | None:
        position, found = self._pending[number], []
        with one_blas_thread():
            for model in self._fitted(1, position, [], self.random(number, purpose=3)):
                if model is None:
                    found.append(-math.inf)
                    continue
                mean, deviation = model.posterior.predict(self._features(position[None]))
                score = mean[0] - HOPE * deviation[0]
                found.append(float(np.interp(score, model.scores, model.losses, left=-math.inf)))
        return Losses(tuple(found[: self._count]), tuple(found[self._count :]))

    def diagnostics(self, ranking: Ranking) -> Diagnostics:
        """A rung's trial is accepted if it joins the front. Rungs do not exchange."""
        rungs = []
        for rung, turns in enumerate(self._turns):
            section = self._section(rung)
            held = self._describe(ranking, section[len(section) // 2]) if section else {}
            counts = {"acceptance": turns.rate, "steps": turns.tried}
            rungs.append(
                RungStatus(moves=["trial"], temperature=self.ladder.heat(rung), **counts, **held)
            )
        return ladder_diagnostics(sum(turns.tried for turns in self._turns), rungs)

    def _add(self, position: Floats, losses: Losses, is_estimate: bool) -> bool:
        result = len(self._history)
        for history, loss in zip(self._histories, losses.objectives + losses.excesses, strict=True):
            if not math.isnan(loss):
                history.add(position, loss, is_estimate)
        if is_estimate or not all(map(math.isfinite, losses.objectives)):
            return False
        violation = math.inf if math.isnan(losses.violation) else losses.violation
        entry = violation, losses.objectives, result
        self._leaders = heapq.nsmallest(LEADERS, [*self._leaders, entry])
        return violation == 0 and self._front.add(losses.objectives, result)

    def _informed(self) -> bool:
        has_contrast = any(history.has_contrast() for history in self._histories)
        return len(self._history) >= OPENING_TRIALS and has_contrast and bool(self._leaders)

    def _section(self, rung: int) -> list[int]:
        members, width = self._front.members, self.ladder.width
        if len(members) < LEADERS:
            spare = [result for *_, result in self._leaders if result not in members]
            return [*members, *spare][: 1 + rung * LEADERS // width]
        first = rung * len(members) // width
        return members[first : max((rung + 1) * len(members) // width, first + 1)]

    def _origins(self, rung: int, random: np.random.Generator) -> Floats:
        return self._history.positions[random.choice(self._section(rung), VARIATIONS)]

    def _merit(self, heat: float, origin: Floats, random: np.random.Generator) -> Rule:
        models = self._fitted(heat, origin, [*self._pending.values()], random)
        varied = [j for j in range(self._count) if models[j]]
        objectives = [model for model in models[: self._count] if model]
        limits = [(model, _threshold(model)) for model in models[self._count :] if model]
        free = self._free_volume(objectives, varied)

        def merit(candidates: Floats) -> Floats:
            features, found = self._features(candidates), np.ones(len(candidates))
            if free:
                forecasts = [model.posterior.predict(features) for model in objectives]
                found = free.expected_gain(*map(list, zip(*forecasts, strict=True)))
            for model, threshold in limits:
                mean, deviation = model.posterior.predict(features)
                found *= ndtr((threshold - mean) / np.hypot(deviation, model.posterior.noise))
            return found

        return merit

    def _free_volume(self, models: list[FittedModel], varied: list[int]) -> FreeVolume | None:
        """Trials in flight are believed to reach their forecasts, which steers others elsewhere."""
        if not models or not self._front.members:
            return None
        columns = self._front.losses[:, varied].T
        front = np.column_stack([m.score_at(c) for m, c in zip(models, columns, strict=True)])
        reference = front.max(axis=0) + REFERENCE_MARGIN * (len(models) > 1)
        if self._pending and len(models) > 1:
            features = self._features(np.array([*self._pending.values()][-VARIATIONS:]))
            believed = np.column_stack([m.posterior.predict(features)[0] for m in models])
            front = np.vstack([front, believed])
        return FreeVolume(front, reference)

    def _fitted(
        self, heat: float, origin: Floats, pending: list[Floats], random: np.random.Generator
    ) -> list[FittedModel | None]:
        """There is no model of a value that has never varied."""
        surrogates = self._surrogates[self._count > 1 or heat > 0.5]
        fit = functools.partial(Surrogate.fitted, origin=origin, pending=pending, random=random)
        return [
            fit(surrogate) if history.has_contrast() else None
            for surrogate, history in zip(surrogates, self._histories, strict=True)
        ]


def _threshold(model: FittedModel) -> float:
    """The score that separates the excesses that met a constraint from those that broke it."""
    met = int(np.searchsorted(model.losses, 0, "right"))
    if 0 < met < len(model.scores):
        return float(model.scores[met - 1 : met + 1].mean())
    return float(model.scores[0] - REFERENCE_MARGIN if met == 0 else model.scores[-1] + 1)
