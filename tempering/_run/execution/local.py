"""The local engine: threads in the caller's process."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from tempering._algorithms.ladder.rungs import ladder_width
from tempering._algorithms.rounds.orders import Order, Report
from tempering._objectives.kinds import offers
from tempering._run.execution.algorithms import open_runner
from tempering._spec import Spec

# A round with less work than this, in nominal nanoseconds, is over before threads would wake.
_WORTH_THREADS = 1e6


class LocalEngine:
    def __init__(self, spec: Spec, function: Any = None) -> None:
        self._runner = open_runner(spec, function)
        self._threads = min(
            ladder_width(spec), spec.parallel if offers(spec).calls_python else cores()
        )
        self._pool = ThreadPoolExecutor(self._threads, "tempering")
        self._last_work = 0.0

    def advance(self, orders: list[Order]) -> list[Report]:
        threaded = self._threads > 1 and self._last_work > _WORTH_THREADS
        running = [self._pool.submit(self._runner.advance, o) for o in orders if threaded]
        reports: list[Report] = []
        try:
            for number, order in enumerate(orders):
                reports.append(
                    running[number].result() if threaded else self._runner.advance(order)
                )
        except KeyboardInterrupt as interruption:
            self.halt()
            reports += [call.result() for call in running[len(reports) :]]
            reports += [Report(order.replica, halted=True) for order in orders[len(reports) :]]
            reports[0] = replace(reports[0], interruption=interruption)
        self._last_work = sum(report.work for report in reports)
        return reports

    def halt(self) -> None:
        self._runner.halt()

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        self.halt()
        self._pool.shutdown()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
