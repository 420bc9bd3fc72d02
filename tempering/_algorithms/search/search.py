"""The search for the lowest value, as an algorithm that the round loop drives."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

from tempering._algorithms.ladder.rungs import RungConfig, foresees
from tempering._algorithms.ladder.temperatures import natural_temperature
from tempering._algorithms.rounds.orders import MoveOrder, MoveReport, Order
from tempering._algorithms.rounds.pacing import batched_round_work, round_work
from tempering._algorithms.rounds.pipeline import Ahead
from tempering._algorithms.rounds.progress import Progress
from tempering._algorithms.search import answer, checkpoint, doubts, generous_box
from tempering._algorithms.search.ahead import PlannedRounds
from tempering._algorithms.search.exchange import exchange, hand_best_to_descent
from tempering._algorithms.search.function_report import FunctionReport
from tempering._algorithms.search.mix import WorkDone
from tempering._algorithms.search.planning import next_orders
from tempering._algorithms.search.scan import Scan
from tempering._algorithms.search.state import SearchState
from tempering._algorithms.search.stopping import has_converged, stop_reason
from tempering._core.result import Point, Result, StopReason
from tempering._numerics.moves import MOVES
from tempering._numerics.solvers.minima import joined, merge
from tempering._objectives.fit_report.findings import Findings
from tempering._objectives.kinds.foresight import FORESEEN_SHARE
from tempering._spec import Spec

# A minibatch sampler that is alone, and was given no temperature, has cooled by half after so many
# steps. No colder rung polishes for it, and its estimates are too rough to pick out its best point.
_COOLING_STEPS = 100
# A step of less than this share of the box, in every coordinate, is taken to stay in its basin.
_NEAR = 0.03


class Interlude(Protocol):
    """A round in which the replicas do something other than move."""

    def is_due(self, state: SearchState, reason: StopReason | None) -> bool:
        """`reason` is why the job would otherwise end now."""

    def orders(self, state: SearchState) -> Sequence[Order]: ...

    def settle(self, state: SearchState, reports: list[Any]) -> None: ...

    def save(self) -> dict[str, Any]: ...

    def restore(self, saved: dict[str, Any]) -> None: ...


class Optimization:
    """Searches with other moves, such as a sparse fit's, override the members that are public."""

    has_paths = True
    """Whether the moves report their paths, from which the autocorrelation is measured."""

    def __init__(self, spec: Spec, ladder: list[RungConfig]) -> None:
        self.state = state = SearchState(spec, ladder, self.has_paths)
        generous_box.start_near_zero(state)
        generous_box.favour_descents(state)
        self.unknowns = state.space.size
        """The number of unknowns, by which the wait for convergence grows."""
        self.unbeatable = -math.inf
        """A value that nothing can improve on, at which the job has converged."""
        self._reevaluating = state.reevaluator is not None and state.evaluations_for_moves() <= 0
        self._work = 0.0
        self._planned = PlannedRounds(state)
        self._interludes: dict[str, Interlude] = {}
        self._interlude: Interlude | None = None
        self._report: FunctionReport | None = None
        if state.offers.calls_python and not spec.sample:
            if Scan.suits(state):
                self._interludes["scan"] = Scan()
            if state.is_statistical and spec._wants_report:
                self._interludes["report"] = self._report = FunctionReport(state)

    @property
    def progress(self) -> Progress:
        return self.state.progress

    def plan(self) -> Sequence[Order]:
        state = self.state
        if state.reevaluator and self._reevaluating:
            return state.reevaluator.orders(state)
        if self._interlude:
            return self._interlude.orders(state)
        self._work = self._round_work()
        return next_orders(state, self._work)

    def plan_ahead(self) -> Ahead | None:
        return self._planned.ahead()

    def _round_work(self) -> float:
        state, offered = self.state, self.state.offers
        if state.spec.objective.vectorized:
            is_exact = offered.gradient and not offered.differenced
            share = 0 if is_exact else FORESEEN_SHARE if foresees(state.spec) else 1
            calls = 2 + share * state.space.size
            return batched_round_work(state.progress, state.width, calls)
        called = state.space.size if offered.calls_python else None
        gently = state.spec.objective.compile is True
        return round_work(state.progress, state.width, called, state.spec.stop.seconds, gently)

    def absorb(self, orders: list[Any], reports: list[Any]) -> None:
        state = self.state
        if state.reevaluator and self._reevaluating:
            state.reevaluator.settle(state, reports)
            return
        if self._interlude:
            self._interlude.settle(state, reports)
            return
        self._credit_moves(orders, reports, self._planned.next_work or self._work)
        if state.reevaluator:
            reports = state.reevaluator.note(orders, reports)
        for rung, report in enumerate(reports):
            state.replicas[rung] = report.replica.with_memories_of(state.replicas[rung])
        self._planned.absorbed()
        if news := [report.minima for report in reports if report.minima is not None]:
            merge(state.minima, state.domain, joined(news))
        state.progress.add(reports, state.rounding_scale())
        generous_box.forget_first_values(state)
        state.progress.survey([value for report in reports for value in report.surveyed])
        state.collector.note(state, orders, reports)

    def exchange(self) -> None:
        if not (self._reevaluating or self._interlude):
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
        """This also settles whether the next round is one of re-evaluation, or an interlude."""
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
        reason = reason or ("converged" if progress.best_value <= self.unbeatable else None)
        due_now = (each for each in self._interludes.values() if each.is_due(state, reason))
        self._interlude = next(due_now, None)
        return None if self._interlude else reason

    def has_converged(self) -> bool:
        """Whether the default stop would end the job now."""
        return self.progress.best is not None and has_converged(self.state, self.unknowns)

    def best(self) -> Point:
        return answer.best_point(self.state)

    def result(self, job_id: str, stop_reason: StopReason | None) -> Result:
        return answer.build_result(self.state, job_id, stop_reason)

    def judge(self, result: Result) -> None:
        state, report = self.state, self._report
        doubts.judge(
            state, result, report.findings(state, result.stop_reason) if report else Findings()
        )

    def save(self) -> dict[str, Any]:
        interludes = {name: each.save() for name, each in self._interludes.items()}
        return checkpoint.save(self.state) | interludes | {"ahead": self._planned.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        checkpoint.restore(self.state, saved)
        if "ahead" in saved and saved["moves"] == checkpoint.MOVES_VERSION:
            self._planned.restore(saved["ahead"])
        for name in self._interludes.keys() & saved.keys():
            self._interludes[name].restore(saved[name])

    def _credit_moves(
        self, orders: list[MoveOrder], reports: list[MoveReport], granted: float
    ) -> None:
        done, polish = [], self.progress.polish(self.state.rounding_scale())
        for order, report in zip(orders, reports, strict=True):
            # An order that was planned ahead may not have known the present best.
            known = order.best_value if order.sample else self.progress.best_value
            gain = known - report.best.value if report.best else 0.0
            lucky = order.sample is not None and order.sample.rows == 0
            counts = polish < gain < math.inf and not lucky
            crawled = counts and MOVES[order.move].crawls and self._stayed_near(order, report)
            work = generous_box.work_charged(self.state, report, order.work)
            done.append(WorkDone(order.move, work, gain if counts else 0.0, crawled))
        self.state.mix.settle(granted, self.state.age, done)

    def _stayed_near(self, order: MoveOrder, report: MoveReport) -> bool:
        assert report.best
        moved = abs(report.best.position - order.replica.place.position)
        return bool((moved * self.state.domain.per_width).max() < _NEAR)
