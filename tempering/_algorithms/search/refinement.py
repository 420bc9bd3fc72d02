"""Jobs on differential equations, which begin again with a finer solver if theirs falls short.

A best that has stood for a while is solved again by the second route. If the two disagree, and a
finer solver agrees with the check, the job carries on with that solver. It keeps its best point and
what it has spent, and drops all other values, which came from the coarser solver.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from tempering._algorithms.ladder.rungs import RungConfig
from tempering._algorithms.rounds import checkpoints
from tempering._algorithms.rounds.loop import Algorithm, OrderRunner
from tempering._algorithms.rounds.orders import Found, Order, Report
from tempering._algorithms.rounds.pipeline import Ahead
from tempering._algorithms.rounds.progress import Progress
from tempering._algorithms.search.runner import BoxRunner
from tempering._algorithms.search.search import Optimization
from tempering._core.result import Point, Result, StopReason
from tempering._objectives.fit_report.solver_check import SolverCheck, value_at
from tempering._objectives.kinds import compile_objective
from tempering._spec import Spec

# A best is checked once the job has made this many times the evaluations that it took to find.
_STOOD = 2
# Past this share of `stop.evaluations` it is checked sooner, while there is budget to refine with.
_LATE = 0.15
# Checks run between rounds, where they delay a pause. If an evaluation costs more than this many
# nominal nanoseconds, only the result is checked.
_MOST_COST = 1e7


@dataclass(frozen=True, kw_only=True)
class RefinedOrder(Order):
    order: Order
    refinement: int


def _wrapped(order: Order, level: int) -> RefinedOrder:
    return RefinedOrder(replica=order.replica, sample=order.sample, order=order, refinement=level)


def _refinement(spec: Spec) -> int:
    assert spec.objective.ode
    return spec.objective.ode.refinement


def _refined(spec: Spec, refinement: int) -> Spec:
    assert spec.objective.ode
    if refinement == _refinement(spec):
        return spec
    ode = spec.objective.ode.model_copy(update={"refinement": refinement})
    return spec.model_copy(update={"objective": spec.objective.model_copy(update={"ode": ode})})


class RefiningSearch:
    @staticmethod
    def make(spec: Spec, ladder: list[RungConfig]) -> Algorithm:
        return Optimization(spec, ladder)

    def __init__(self, spec: Spec, ladder: list[RungConfig]) -> None:
        self._spec, self._ladder = spec, ladder
        self._inner = self.make(spec, ladder)
        self._checked_at = -1
        """The evaluations at the last check."""
        self._last_check: tuple[Found, SolverCheck] | None = None

    @property
    def progress(self) -> Progress:
        return self._inner.progress

    def plan(self) -> Sequence[Order]:
        return [_wrapped(order, _refinement(self._spec)) for order in self._inner.plan()]

    def plan_ahead(self) -> Ahead | None:
        if not (inner := self._inner.plan_ahead()):
            return None
        level, make, after = _refinement(self._spec), inner.order, inner.after
        return inner._replace(
            order=lambda plan, rung, standing: _wrapped(make(plan, rung, standing), level),
            after=lambda standing, order, report: after(standing, order.order, report),
        )

    def absorb(self, orders: list[RefinedOrder], reports: list[Report]) -> None:
        self._inner.absorb([each.order for each in orders], reports)

    def exchange(self) -> None:
        self._inner.exchange()

    def tune(self) -> None:
        self._inner.tune()

    def decide(self) -> StopReason | None:
        reason = self._inner.decide()
        if not self._is_check_due(reason):
            return reason
        needed = self._check().needed_refinement
        self._checked_at = self.progress.evaluations
        if needed is None or needed == _refinement(self._spec):
            return reason
        self._refine(_refined(self._spec, needed))
        return self._inner.decide()

    def best(self) -> Point:
        return self._inner.best()

    def result(self, job_id: str, stop_reason: StopReason | None) -> Result:
        return self._inner.result(job_id, stop_reason)

    def judge(self, result: Result) -> None:
        self._inner.judge(result)
        if warning := self._check().warning():
            result.warnings.append(warning)

    def save(self) -> dict[str, Any]:
        own = {"refinement": _refinement(self._spec), "checked_at": self._checked_at}
        return self._inner.save() | own

    def restore(self, saved: dict[str, Any]) -> None:
        if saved.get("refinement", 0) > _refinement(self._spec):
            self._spec = _refined(self._spec, saved["refinement"])
            self._inner = self.make(self._spec, self._ladder)
        self._checked_at = saved.get("checked_at", -1)
        self._inner.restore(saved)

    def _is_check_due(self, reason: StopReason | None) -> bool:
        """A job that counts its steps, or has spent its budget, cannot begin again."""
        progress, stop = self.progress, self._spec.stop
        spent, budget = progress.evaluations, stop.evaluations or math.inf
        if progress.best is None or progress.gained_at <= self._checked_at or stop.steps:
            return False
        is_late = spent >= max(_LATE * budget, _STOOD * self._checked_at)
        has_stood = reason is None and (is_late or spent >= _STOOD * progress.gained_at)
        is_due = spent < budget and (has_stood or reason in ("converged", "target"))
        return is_due and compile_objective(self._spec).cost <= _MOST_COST

    def _check(self) -> SolverCheck:
        best = self.progress.best
        assert best
        if not self._last_check or self._last_check[0] is not best:
            self._last_check = best, SolverCheck(self._spec, best.inputs)
        return self._last_check[1]

    def _refine(self, spec: Spec) -> None:
        spent, inner = self.progress, self.make(spec, self._ladder)
        assert spent.best
        best = replace(spent.best, value=value_at(spec, spent.best.inputs))
        progress = replace(
            spent,
            exchanges=0,
            best=best,
            gained_at=spent.evaluations,
            gained_at_work=spent.work,
            gained_value=best.value,
        )
        # Going through a checkpoint makes this the very state that a resumed job would have.
        inner.restore(checkpoints.decode(checkpoints.encode(inner.save() | {"tally": progress})))
        self._spec, self._inner = spec, inner


class RefiningRunner:
    """Passes each order to a runner whose solver has the refinement that the order names."""

    @staticmethod
    def make(spec: Spec, function: Any) -> OrderRunner:
        return BoxRunner(spec, function)

    def __init__(self, spec: Spec, function: Any = None) -> None:
        self._spec, self._lock, self._is_halted = spec, threading.Lock(), False
        self._runners = {_refinement(spec): self.make(spec, function)}

    def advance(self, order: RefinedOrder) -> Report:
        with self._lock:
            if order.refinement not in self._runners:
                spec = _refined(self._spec, order.refinement)
                self._runners[order.refinement] = self.make(spec, None)
        if self._is_halted:
            return Report(order.replica, halted=True)
        return self._runners[order.refinement].advance(order.order)

    def halt(self) -> None:
        self._is_halted = True
        for runner in list(self._runners.values()):
            runner.halt()
