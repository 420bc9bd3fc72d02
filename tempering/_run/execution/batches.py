"""Rounds of a vectorized function: the orders of many replicas travel and run as one.

The orders are grouped by the ladder alone, and never by the number of threads or actors. So the
function sees the same batches on either engine, which matters because its bits may depend on them.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from tempering._algorithms.ladder.rungs import batch_count
from tempering._algorithms.rounds.loop import OrderRunner, RoundEngine, RoundLoop, Watcher
from tempering._algorithms.rounds.orders import Order, Report
from tempering._algorithms.rounds.pipeline import Pipeline
from tempering._core.coroutines import WrongShape, run_together


@dataclass(frozen=True, kw_only=True)
class BatchOrder(Order):
    orders: list[Order]


@dataclass(frozen=True)
class BatchReport(Report):
    reports: tuple[Report, ...] = ()


class BatchLoop(RoundLoop):
    """The coordinator's side."""

    def run(self, engine: RoundEngine, watcher: Watcher) -> None:
        super().run(_GroupingEngine(engine), watcher)


class _GroupingEngine:
    def __init__(self, engine: RoundEngine) -> None:
        self._engine = engine

    def advance(self, orders: list[Order]) -> list[Report]:
        groups = [
            BatchOrder(replica=orders[0].replica, seconds=orders[0].seconds, orders=orders[a:b])
            for a, b in _spans(len(orders))
        ]
        reports: list[Report] = []
        for group, answer in zip(groups, self._engine.advance([*groups]), strict=True):
            given = answer.reports if isinstance(answer, BatchReport) else ()
            first, *others = given or [Report(o.replica, halted=True) for o in group.orders]
            if answer.interruption:
                first = replace(first, interruption=answer.interruption)
            reports += [first, *others]
        return reports

    def complete(self, pipeline: Pipeline) -> tuple[list[Order], list[Report]]:
        return self._engine.complete(pipeline)

    def halt(self) -> None:
        self._engine.halt()


def _spans(width: int) -> list[tuple[int, int]]:
    return list(pairwise(width * k // batch_count(width) for k in range(batch_count(width) + 1)))


class BatchRunner:
    """The replicas' side."""

    def __init__(self, runner: OrderRunner) -> None:
        self._runner = runner

    def advance(self, order: Order) -> Report:
        if not isinstance(order, BatchOrder):
            return self._runner.advance(order)
        reports = [Report(each.replica, halted=True) for each in order.orders]

        def carry_out(number: int, each: Order) -> None:
            # An engine may have shortened the time, for groups that run one after another.
            is_shorter = order.seconds < each.seconds
            each = replace(each, seconds=order.seconds) if is_shorter else each
            reports[number] = self._runner.advance(each)

        interruption = None
        try:
            run_together([partial(carry_out, *each) for each in enumerate(order.orders)], self.halt)
        except BaseException as error:
            if isinstance(error, Exception) and not isinstance(error, WrongShape):
                raise
            interruption = error
        work = sum(report.work for report in reports)
        return BatchReport(order.replica, work, interruption=interruption, reports=tuple(reports))

    def halt(self) -> None:
        self._runner.halt()
