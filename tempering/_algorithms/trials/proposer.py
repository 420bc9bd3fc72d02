"""Choosing the next trial's point from all results so far.

A proposal depends only on the seed, the trial's number and the results in their order. So a job
that is rebuilt from its stored trials carries on exactly as it would have.
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from tempering._algorithms.trials.branches import NeglectedBranch, neglected_branch
from tempering._algorithms.trials.domain import TrialDomain
from tempering._algorithms.trials.feasibility import Feasibility
from tempering._algorithms.trials.history import History
from tempering._algorithms.trials.ladder import TrialLadder
from tempering._algorithms.trials.opening import opening_point
from tempering._algorithms.trials.outcomes import Losses, Ranking
from tempering._algorithms.trials.variations import vary
from tempering._core.cached import cached_property
from tempering._core.native import Floats
from tempering._core.result import Diagnostics, Result
from tempering._core.threads import one_blas_thread
from tempering._objectives.kinds.output_constraints import split_constraints
from tempering._spec import Spec

if TYPE_CHECKING:
    from tempering._algorithms.trials.surrogate import Surrogate

# This many trials are spread over the space before the surrogate model is used.
OPENING_TRIALS = 6
# The candidates for one proposal. More find the model's optimum more exactly, and cost time.
VARIATIONS = 500
# The best few candidates are varied again, this many times.
REFINEMENTS = 2
REFINED_FROM, REFINED = 5, 150
# When draws find nothing new, the search gives up after this many infeasible points of the grid.
GRID_SCAN = 200_000
# The model of values ignores gains within so many deviations of its noise: more leave a rough basin
# sooner. The model of ranks seeks any gain.
MARGIN = 1.0
# Diagnostics are stored with every result, so they hold only positions as small as this.
SHOWN_COORDINATES = 8

Rule = Callable[[Floats], Floats]


class Proposer:
    """For one objective. `FrontProposer` overrides the members that concern its ladder."""

    def __init__(self, spec: Spec, domain: TrialDomain) -> None:
        assert spec.seed is not None
        self._seed, self._domain = spec.seed, domain
        self._history = History(domain.size)
        self.ladder = TrialLadder(spec.method, self._history)
        constrained, _ = split_constraints(spec)
        self.feasibility = Feasibility(constrained, domain) if constrained.constraints else None
        self._tried: set[bytes] = set()
        self._pending: dict[int, Floats] = {}
        self._grid = domain.grid()
        self._grid_point: Floats | None = next(self._grid)

    def random(self, number: int, purpose: int = 0) -> np.random.Generator:
        return np.random.default_rng([self._seed, number, purpose])

    def is_new(self, position: Floats) -> bool:
        return self._domain.key(position) not in self._tried

    def is_feasible(self, position: Floats) -> bool:
        return self.feasibility is None or self.feasibility.holds(position)

    def begin(self, number: int, position: Floats) -> None:
        self._tried.add(self._domain.key(position))
        self._pending[number] = position

    def take_residuals(self, number: int, residuals: list[float]) -> None:
        """This comes before `end`, for a trial that succeeded. Only a fit has any."""

    def end(self, number: int, rung: int | None, losses: Losses, is_estimate: bool) -> None:
        result = self._history.add(self._pending.pop(number), losses.objectives[0], is_estimate)
        if rung is None:
            self.ladder.adopt(result)
        else:
            self.ladder.offer(rung, result, self.random(number, purpose=1))

    def learn(self, position: Floats, losses: Losses) -> None:
        """Take in a result from before this job."""
        self._tried.add(self._domain.key(position))
        self._history.add(position, losses.objectives[0])

    def forget(self, number: int) -> None:
        """Cease to expect a result for a trial."""
        self._pending.pop(number, None)

    def hope(self, number: int) -> Losses | None:
        """The lowest losses that a running trial may plausibly reach, if its curve cannot tell."""
        return None

    def propose(self, number: int) -> tuple[Floats, int | None] | None:
        """An untried feasible position and the rung whose turn it is, or None if there is none."""
        random = self.random(number)
        with one_blas_thread():
            if not self._informed():
                position, rung = self._open(random), None
            else:
                rung = number % self.ladder.width
                position = self._take_turn(rung, random)
            if position is None:
                position = self._untried_on_grid()
        return None if position is None else (position, rung)

    def complete(self, number: int, partial: Floats) -> Floats | None:
        """The most promising feasible position that agrees with one whose gaps are NaN."""
        domain, random, held = self._domain, self.random(number), ~np.isnan(partial)

        def agreeing(candidates: Floats) -> Floats:
            # A given value may make active a parameter that a candidate lacks.
            whole = np.where(np.isnan(candidates), domain.draw(random, len(candidates)), candidates)
            found = domain.masked(np.where(held, partial, whole))
            found = self.feasibility.keep(found, held) if self.feasibility else found
            return found[~np.isnan(found[:, held]).any(axis=1)]

        with one_blas_thread():
            drawn = domain.draw(random, VARIATIONS)
            if is_informed := self._informed():
                origins = self._origins(0, random)
                drawn = np.vstack([vary(domain, origins, 0.5, random), drawn])
            untried = self._untried(candidates := agreeing(drawn))
            if not is_informed or len(untried) < 2:
                return next(iter([*untried, *candidates]), None)
            merit = self._merit(0, origins[0], random)
            return self._best_candidate(
                untried, merit, lambda c: self._untried(agreeing(c)), random
            )

    def most_promising(self, number: int, positions: Floats) -> int:
        """Which of some tried points could most plausibly be the best, by its neighbours too."""
        if not self._informed():
            return 0
        with one_blas_thread():
            mean, deviation = self._model(1).forecast(positions, self.random(number))
        return int(np.argmin(mean - deviation))

    def all_tried(self) -> bool:
        """Whether a finite space is known to be used up. With constraints, only `propose` knows."""
        return self._domain.finite and not self.feasibility and self._untried_on_grid() is None

    def judge(self, result: Result) -> None:
        """Add what only this proposer knows to the result of a job that ends or pauses."""

    def diagnostics(self, ranking: Ranking) -> Diagnostics:
        return self.ladder.diagnostics(functools.partial(self._describe, ranking))

    def _describe(self, ranking: Ranking, result: int) -> dict[str, Any]:
        loss, position = self._history.losses[result], self._history.positions[result]
        shown = self._domain.size <= SHOWN_COORDINATES
        return {
            "value": ranking.value_at(float(loss)),
            "position": self._domain.parameters(position) if shown else None,
        }

    def _informed(self) -> bool:
        """A model can tell nothing from a plateau, nor from failures alone."""
        history = self._history
        return len(history) >= OPENING_TRIALS and history.has_contrast()

    def _open(self, random: np.random.Generator) -> Floats | None:
        tried = np.vstack([self._history.positions[-VARIATIONS:], *self._pending.values()])
        drawn = self._domain.draw(random, VARIATIONS)
        return opening_point(self._domain, drawn, tried, self._allowed, random)

    def _take_turn(self, rung: int, random: np.random.Generator) -> Floats | None:
        domain, heat, pending = self._domain, self.ladder.heat(rung), list(self._pending.values())
        origins = self._origins(rung, random)
        origin = origins[0]
        if heat == 1 and (branch := neglected_branch(domain, self._history, pending)):
            found = self._explore(branch, origin, random)
            if found is not None:
                return found
        candidates = self._allowed(vary(domain, origins, heat, random))
        if not len(candidates):
            candidates = self._allowed(domain.masked(domain.draw(random, VARIATIONS)))
        if not len(candidates):
            return None
        merit = self._merit(heat, origin, random)
        return self._best_candidate(candidates, merit, self._allowed, random)

    def _origins(self, rung: int, random: np.random.Generator) -> Floats:
        """The point that each of a rung's candidates is a variation of."""
        return np.tile(self._history.positions[self.ladder.held(rung)], (VARIATIONS, 1))

    def _merit(self, heat: float, origin: Floats, random: np.random.Generator) -> Rule:
        return self._model(heat).merit(origin, [*self._pending.values()], random, local=False)

    def _explore(
        self, branch: NeglectedBranch, held: Floats, random: np.random.Generator
    ) -> Floats | None:
        """Try to beat a branch's own best, from there or from what the rung has found elsewhere."""

        def inside(candidates: Floats) -> Floats:
            return self._allowed(candidates[candidates[:, branch.coordinate] == branch.value])

        origins = np.tile([branch.leader, branch.entered(held)], (VARIATIONS // 2, 1))
        if not len(candidates := inside(vary(self._domain, origins, 1, random))):
            return None
        merit = self._model(1).merit(branch.leader, [*self._pending.values()], random, local=True)
        return self._best_candidate(candidates, merit, inside, random)

    def _best_candidate(
        self, candidates: Floats, merit: Rule, allowed: Rule, random: np.random.Generator
    ) -> Floats:
        merits = merit(candidates)
        for _ in range(REFINEMENTS):
            best = np.argsort(-merits, kind="stable")[:REFINED_FROM]
            refined = allowed(vary(self._domain, candidates[np.resize(best, REFINED)], 0, random))
            candidates = np.concatenate([candidates[best], refined])
            merits = np.concatenate([merits[best], merit(refined)])
        return candidates[merits.argmax()]

    def _model(self, heat: float) -> "Surrogate":
        """The coldest rung models ranks, the hottest values, and others values if smooth."""
        of_ranks, of_values = self._models
        return of_values if heat == 1 or (heat > 0 and of_values.is_smooth()) else of_ranks

    @cached_property
    def _models(self) -> tuple["Surrogate", "Surrogate"]:
        from tempering._algorithms.trials import scores  # SciPy is slow to import
        from tempering._algorithms.trials.surrogate import Surrogate

        known = self._domain, self._history
        return Surrogate(*known, scores.ranks, margin=0), Surrogate(*known, scores.heights, MARGIN)

    def _allowed(self, candidates: Floats) -> Floats:
        candidates = self._untried(candidates)
        if self.feasibility and len(candidates):
            return self._untried(self.feasibility.keep(candidates))
        return candidates

    def _untried(self, candidates: Floats) -> Floats:
        distinct = {key: row for row, key in enumerate(self._domain.keys(candidates))}
        return candidates[[row for key, row in distinct.items() if key not in self._tried]]

    def _untried_on_grid(self) -> Floats | None:
        """What has been passed stays tried or infeasible, so the scan never goes back."""
        infeasible = 0
        while (point := self._grid_point) is not None and infeasible < GRID_SCAN:
            if self.is_new(point):
                if self.is_feasible(point):
                    return point
                infeasible += 1
            self._grid_point = next(self._grid, None)
        return None
