"""The search for the lowest value, as an algorithm that the round loop drives."""

import math
from collections.abc import Sequence
from typing import Any

from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.ladder.temperatures import natural_temperature
from tempering._algorithms.rounds.orders import MoveOrder, MoveReport, Order
from tempering._algorithms.rounds.pacing import round_work
from tempering._algorithms.rounds.progress import Progress
from tempering._algorithms.search import answer, checkpoint, doubts
from tempering._algorithms.search.exchange import exchange, hand_best_to_descent
from tempering._algorithms.search.mix import WorkDone
from tempering._algorithms.search.planning import next_orders
from tempering._algorithms.search.state import SearchState
from tempering._algorithms.search.stopping import has_converged, stop_reason
from tempering._core.result import Point, Result, StopReason
from tempering._numerics.moves import MOVES
from tempering._numerics.solvers.minima import joined, merge
from tempering._spec import Spec

# A minibatch sampler that is alone, and was given no temperature, has cooled by half after so many
# steps. No colder rung polishes for it, and its estimates are too rough to pick out its best point.
_COOLING_STEPS = 100
# A step of less than this share of the box, in every coordinate, is taken to stay in its basin.
_NEAR = 0.03


class Optimization:
    """Searches with other moves, such as a sparse fit's, override the members that are public."""

    has_paths = True
    """Whether the moves report their paths, from which the autocorrelation is measured."""

    def __init__(self, spec: Spec, ladder: list[RungConfig]) -> None:
        self.state = state = SearchState(spec, ladder, self.has_paths)
        self.unknowns = state.space.size
        """The number of unknowns, by which the wait for convergence grows."""
        self.unbeatable = -math.inf
        """A value that nothing can improve on, at which the job has converged."""
        self._reevaluating = state.reevaluator is not None and state.evaluations_for_moves() <= 0
        self._work = 0.0

    @property
    def progress(self) -> Progress:
        return self.state.progress

    def plan(self) -> Sequence[Order]:
        state = self.state
        if state.reevaluator and self._reevaluating:
            return state.reevaluator.orders(state)
        self._work = round_work(
            state.progress,
            state.width,
            state.space.size if state.offers.calls_python else None,
            state.spec.stop.seconds,
        )
        return next_orders(state, self._work)

    def absorb(self, orders: list[Any], reports: list[Any]) -> None:
        state = self.state
        if state.reevaluator and self._reevaluating:
            state.reevaluator.settle(state, reports)
            return
        self._credit_moves(orders, reports)
        if state.reevaluator:
            reports = state.reevaluator.note(orders, reports)
        for rung, report in enumerate(reports):
            state.replicas[rung] = report.replica.with_memories_of(state.replicas[rung])
        if news := [report.minima for report in reports if report.minima is not None]:
            merge(state.minima, state.domain, joined(news))
        state.progress.add(reports, state.rounding_scale())
        state.progress.survey([value for report in reports for value in report.surveyed])
        state.collector.note(state, orders, reports)

    def exchange(self) -> None:
        if not self._reevaluating:
            exchange(self.state)
        hand_best_to_descent(self.state)

    def tune(self) -> None:
        state, progress = self.state, self.progress
        if state.reevaluator:
            state.reevaluator.review(state)
        if not state.tuned or progress.best is None:
            return
        size = state.space.size
        natural = natural_temperature(progress.best_value, progress.typical_value, size)
        if state.width == 1 and state.ladder[0].batch:
            natural /= 1 + state.steps / _COOLING_STEPS
        for rungs in state.tuned:
            rungs.even_out(state.swaps, progress.exchanges)
            for rung, temperature in rungs.temperatures(natural, size).items():
                if math.isnan(state.ladder[rung].temperature):
                    state.replicas[rung].temperature = temperature

    def decide(self) -> StopReason | None:
        """This also settles whether the next round is one of re-evaluation."""
        state, progress, reevaluator = self.state, self.progress, self.state.reevaluator
        reason = stop_reason(state, self.unknowns)
        if reevaluator:
            due = reevaluator.unaudited and (
                reason or not progress.best or reevaluator.is_due(state)
            )
            spent = not reason and state.evaluations_for_moves() <= 0
            self._reevaluating = bool(due or spent) and state.evaluations_left > 0
        if self._reevaluating:
            return None
        return reason or ("converged" if progress.best_value <= self.unbeatable else None)

    def has_converged(self) -> bool:
        """Whether the default stop would end the job now."""
        return self.progress.best is not None and has_converged(self.state, self.unknowns)

    def best(self) -> Point:
        return answer.best_point(self.state)

    def result(self, job_id: str, stop_reason: StopReason | None) -> Result:
        return answer.build_result(self.state, job_id, stop_reason)

    def judge(self, result: Result) -> None:
        doubts.judge(self.state, result)

    def save(self) -> dict[str, Any]:
        return checkpoint.save(self.state)

    def restore(self, saved: dict[str, Any]) -> None:
        checkpoint.restore(self.state, saved)

    def _credit_moves(self, orders: list[MoveOrder], reports: list[MoveReport]) -> None:
        done, polish = [], self.progress.polish(self.state.rounding_scale())
        for order, report in zip(orders, reports, strict=True):
            gain = order.best_value - report.best.value if report.best else 0.0
            lucky = order.sample is not None and order.sample.rows == 0
            counts = polish < gain < math.inf and not lucky
            crawled = counts and MOVES[order.move].crawls and self._stayed_near(order, report)
            done.append(WorkDone(order.move, report.work, gain if counts else 0.0, crawled))
        self.state.mix.settle(self._work, self.state.age, done)

    def _stayed_near(self, order: MoveOrder, report: MoveReport) -> bool:
        assert report.best
        moved = abs(report.best.position - order.replica.place.position)
        return bool((moved * self.state.domain.per_width).max() < _NEAR)
