"""The local engine: threads in the caller's process."""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tempering._algorithms.ladder.rungs import orders_at_once
from tempering._algorithms.rounds.deadline import HALTING_SECONDS
from tempering._algorithms.rounds.orders import Order, ReevaluationOrder, Report
from tempering._algorithms.rounds.pipeline import Pipeline
from tempering._core.halting import POLL_SECONDS
from tempering._core.threads import cores
from tempering._objectives.kinds import offers
from tempering._run.execution.algorithms import open_runner
from tempering._spec import Spec

# A round with less work than this, in nominal nanoseconds, is over before threads would wake.
_WORTH_THREADS = 1e6
# If the first order ends within this time, the rest of its round needs no threads either.
_QUICK_SECONDS = 0.005


class LocalEngine:
    """Long compiled orders never run in the caller's thread, which would not hear Ctrl-C."""

    def __init__(self, spec: Spec, function: Any = None) -> None:
        self._runner = open_runner(spec, function)
        self._calls_python = offers(spec).calls_python
        self._threads = min(orders_at_once(spec), spec.parallel if self._calls_python else cores())
        self._pool = ThreadPoolExecutor(self._threads, "tempering")
        self._last_work, self._leave_at = 0.0, math.inf

    def advance(self, orders: list[Order]) -> list[Report]:
        running: list[Future[Report]] = []
        reports: list[Report] = []
        try:
            threaded = self._last_work > _WORTH_THREADS
            if self._calls_python:
                threaded &= self._threads > 1
                orders = _sharing_time(orders, self._threads if threaded else 1)
            elif not self._last_work:
                running.append(self._pool.submit(self._runner.advance, orders[0]))
                threaded = not wait(running, _QUICK_SECONDS).done
            for order in orders[len(running) :] if threaded else ():
                running.append(self._pool.submit(self._runner.advance, order))
            for call, order in zip(running, orders, strict=False):
                reports.append(self._report(call, order))
            for order in orders[len(reports) :]:
                reports.append(self._runner.advance(order))
        except KeyboardInterrupt as interruption:
            self.halt()
            reports += map(self._report, running[len(reports) :], orders[len(reports) :])
            reports += [Report(order.replica, halted=True) for order in orders[len(reports) :]]
            reports[0] = replace(reports[0], interruption=interruption)
        self._last_work = sum(report.work for report in reports)
        return reports

    def complete(self, pipeline: Pipeline) -> tuple[list[Order], list[Report]]:
        try:
            pipeline.serve(lambda: self._start_one(pipeline))
            self._await(pipeline)
        except KeyboardInterrupt as interruption:
            self.halt()
            self._await(pipeline)
            orders, (first, *others) = pipeline.pop()
            return orders, [replace(first, interruption=interruption), *others]
        self._last_work = math.inf
        return pipeline.pop()

    def halt(self) -> None:
        self._runner.halt()
        if not self._calls_python:
            self._leave_at = min(self._leave_at, time.monotonic() + HALTING_SECONDS)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self.halt()
        self._pool.shutdown(wait=self._calls_python)

    def _start_one(self, pipeline: Pipeline) -> None:
        """The order is chosen only when a thread is free, so that the oldest round comes first."""

        def carry_out() -> None:
            try:
                if ticket := pipeline.take():
                    pipeline.finish(ticket, self._runner.advance(ticket.order))
            except BaseException as error:
                pipeline.fail(error)

        with suppress(RuntimeError):  # The engine was closed while an order was still running.
            self._pool.submit(carry_out)

    def _await(self, pipeline: Pipeline) -> None:
        while not pipeline.wait(POLL_SECONDS) and time.monotonic() <= self._leave_at:
            pass

    def _report(self, call: Future[Report], order: Order) -> Report:
        # Ctrl-C may reach another thread, and this one hears of it only when it wakes.
        while not call.done():
            if time.monotonic() > self._leave_at:
                return Report(order.replica, halted=True)
            wait([call], POLL_SECONDS)
        return call.result()


def _sharing_time(orders: list[Order], threads: int) -> list[Order]:
    """Orders that run one after another share the time that is left, so that each gets some."""
    if orders[0].seconds == math.inf or isinstance(orders[0], ReevaluationOrder):
        return orders
    turns = math.ceil(len(orders) / threads)
    return [replace(order, seconds=order.seconds / turns) for order in orders]
