"""The search for minima before the ladders start, and the fresh descents that check their draws."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tempering._algorithms.rounds.orders import UNLIMITED, MoveOrder, MoveReport, Order, Place
from tempering._algorithms.search.ladder import box_ladder
from tempering._algorithms.search.search import Optimization
from tempering._core.native import CALL_COST, Floats
from tempering._core.result import StopReason
from tempering._numerics.solvers.minima import joined, merge
from tempering._spec import Spec

# The search ends once it has done this much work, and made this many evaluations for each
# coordinate with or without gradients, and has not gained in the last two thirds of that.
_SEARCH_WORK, _SEARCH_EVALUATIONS, _SEARCH_CALLS = 6e7, 100, 600
# Without a gradient, a gain in the log density below this does not prolong the search. The modes
# are polished later anyway.
_LEAST_GAIN = 0.1
# Among many minima the best may take long to find, so there a function without a gradient gets so
# many calls times the square of its coordinates, unless so many fresh descents agree on the best.
_RUGGED_CALLS, _AGREEING = 300, 3
# A round of the search takes at most one part in so many of `stop.evaluations`. The search ends
# once it has spent half of such a part, so that most of the budget is left for draws.
_SEARCH_PARTS = 4
# So many further minima are kept, if they lie this many widths apart and not this much too high.
_MOST_PASSED, _APART, _HIGHER = 48, 0.02, 10.0
# A function that is -inf wherever it was tried gets this many calls. They find a support that fills
# a hundred-thousandth of the box 19 times in 20.
_CALLS_FOR_SUPPORT = 300_000
# The fresh descents take this share of the work so far and, for a function without a gradient, at
# least so many calls for each coordinate.
_DESCENTS_SHARE, _DESCENTS_CALLS = 0.05, 150


class Exploration:
    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self.search = Optimization(spec, box_ladder(spec))
        self.state = self.search.state
        self.passed = np.zeros((0, self.state.space.size))
        """The search lists only a few minima of equal value, so those that it passes are kept."""
        self.gained = math.inf, 0.0
        """The value after the last gain that mattered, and the work then."""

    def plan(self) -> list[Order]:
        limit = self._spec.stop.evaluations or UNLIMITED
        most = max(limit // (_SEARCH_PARTS * self.state.width), 1)
        return [replace(o, evaluations=min(o.evaluations, most)) for o in self.search.plan()]

    def absorb(self, orders: list[Any], reports: list[Any]) -> None:
        self.search.absorb(orders, reports)
        state = self.state
        if state.progress.best_value < self.gained[0] - _LEAST_GAIN:
            self.gained = state.progress.best_value, state.progress.work
        for place in (report.replica.place for report in reports):
            if place.settled and place.value < state.progress.best_value + _HIGHER:
                apart = np.abs(self.passed - place.position) * state.domain.per_width
                if len(self.passed) < _MOST_PASSED and (apart.max(axis=1) > _APART).all():
                    self.passed = np.vstack([self.passed, place.position])

    def is_over(self) -> bool:
        state, progress, stop = self.state, self.state.progress, self._spec.stop
        each = _SEARCH_EVALUATIONS if state.offers.gradient else _SEARCH_CALLS
        enough = progress.work >= _SEARCH_WORK and progress.evaluations >= each * state.space.size
        if not state.offers.gradient and self._is_rugged():
            enough &= state.age >= min(_RUGGED_CALLS * state.space.size, 10 * each)
        gained_at = progress.gained_at_work if state.offers.gradient else self.gained[1]
        is_stale = progress.work >= 3 * gained_at or state.age >= 10 * each
        is_late = 2 * _SEARCH_PARTS * progress.evaluations >= (stop.evaluations or math.inf)
        is_late |= state.steps >= (stop.steps or math.inf)
        return progress.best is not None and ((enough and is_stale) or is_late)

    def _is_rugged(self) -> bool:
        """Whether the search has met more levels of higher minima than it has confirmations."""
        table, hits = self.state.minima, self.state.fresh_hits()
        values = np.append(self.state.progress.best_value, table.values[: table.count])
        return hits < min(_AGREEING, int((np.diff(values) > _LEAST_GAIN).sum()))

    def verdict_without_a_start(self, is_at_limit: bool) -> StopReason | None:
        """A log likelihood of -inf is an answer and no failure, so the search gets longer."""
        state, progress = self.state, self.state.progress
        may_be_small = state.offers.calls_python and progress.failures and not progress.exception
        is_hopeful = may_be_small and progress.evaluations < _CALLS_FOR_SUPPORT and not is_at_limit
        verdict = self.search.decide()
        return None if is_hopeful else verdict

    def minima(self, within: float = math.inf) -> Floats:
        """The inputs of those that the search lists, and that lie `within` so much of the best."""
        table, state = self.state.minima, self.state
        is_low = table.values[: table.count] <= state.progress.best_value + within
        return state.space.inputs(table.positions[: table.count][is_low])

    def descent(self, limits: dict[str, Any]) -> MoveOrder:
        """An order to descend from random points, which knows nothing of the earlier minima."""
        state, best = self.state, self.state.progress.best
        assert best
        least = 0 if state.offers.gradient else _DESCENTS_CALLS * state.space.size * CALL_COST
        replica = replace(limits["replica"], place=Place(best.position, best.value, settled=True))
        return MoveOrder(
            **limits | {"replica": replace(replica, temperature=math.inf)},
            move="dive",
            steps=UNLIMITED,
            work=max(_DESCENTS_SHARE * state.progress.work, least) / state.width,
            minima=state.no_minima,
        )

    def absorb_descents(self, reports: list[MoveReport]) -> Floats:
        """Returns the inputs of the distinct minima that they reached, lowest first."""
        state = self.state
        if not (news := [report.minima for report in reports if report.minima is not None]):
            return np.zeros((0, state.space.size))
        reached = joined(news)
        merge(state.minima, state.domain, reached)
        kept: list[Floats] = []
        for position in reached.positions[reached.values.argsort(kind="stable")]:
            gaps = (np.abs(position - other) * state.domain.per_width for other in kept)
            if all(gap.max() > state.minima.same_place for gap in gaps):
                kept.append(position)
        return state.space.inputs(np.array(kept))
