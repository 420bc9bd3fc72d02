"""The loop that keeps a job's runners busy, on either engine."""

import contextlib
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from tempering._code import Runner, RunnerLost, TrialOrder, TrialReport, local_runner
from tempering._code.orders import POLL_SECONDS
from tempering._result import Improvement, Result
from tempering._spec import Spec, SpecError
from tempering._trials.search import TrialSearch

Watcher = Callable[[TrialSearch, Improvement | None], bool]


def run_trials(search: TrialSearch, runners: Sequence[Runner], watcher: Watcher) -> None:
    """Run until the search stops or the watcher returns False; trials in flight are then ended.

    `runners` is read afresh on every pass, so the caller may add to it and take from it. The
    watcher hears of a trial before it starts and when it has ended, and several times a second.
    """
    flights = Flights(search)
    try:
        while not search.stop_reason:
            idle = flights.idle(runners)
            trial = search.ask() if idle else None
            if not trial:
                flights.follow()
            if not watcher(search, search.take_improvement()):
                break
            if idle and trial:
                flights.start(idle, TrialOrder(trial.number, trial.parameters))
    finally:
        flights.halt()
        search.release()
    watcher(search, search.take_improvement())


def solve_locally(
    spec: Spec,
    job_id: str,
    function: Callable[..., Any] | None = None,
    on_best: Callable[[Improvement], object] | None = None,
) -> Result:
    def watcher(search: TrialSearch, improvement: Improvement | None) -> bool:
        search.take_changes()
        if improvement and on_best:
            on_best(improvement)
        return True

    if spec.objective.external:
        raise SpecError("objective.external", "workers ask a server for trials: submit it to one")
    search = TrialSearch(spec, job_id)
    with contextlib.ExitStack() as stack:
        runners = [
            stack.enter_context(contextlib.closing(local_runner(spec, function)))
            for _ in range(spec.parallel)
        ]
        run_trials(search, runners, watcher)
    return search.result()


class Flight(NamedTuple):
    number: int
    report: Future[TrialReport]


class Flights:
    """The trials in flight, each with one call to its runner under way."""

    def __init__(self, search: TrialSearch) -> None:
        self._search = search
        self._flights: dict[Runner, Flight] = {}
        # One at a time, a user's function stays on the caller's thread, where Ctrl-C reaches it.
        parallel = search.spec.parallel
        self._threads = ThreadPoolExecutor(parallel, "trial") if parallel > 1 else None

    def idle(self, runners: Sequence[Runner]) -> Runner | None:
        if len(self._flights) >= self._search.spec.parallel:
            return None
        return next((runner for runner in list(runners) if runner not in self._flights), None)

    def start(self, runner: Runner, order: TrialOrder) -> None:
        self._call(runner, order.number, runner.advance, order)

    def follow(self) -> None:
        """Wait a moment for reports, and act on them until one ends a trial."""
        if not self._flights:
            time.sleep(POLL_SECONDS / 4)
        wait([flight.report for flight in self._flights.values()], POLL_SECONDS, FIRST_COMPLETED)
        for runner, flight in list(self._flights.items()):
            if flight.report.done() and self._take_report(runner):
                return

    def _take_report(self, runner: Runner) -> bool:
        """Returns whether the trial has ended."""
        search, (number, call) = self._search, self._flights.pop(runner)
        try:
            report = call.result()
        except RunnerLost as lost:
            search.take_back(number, f"its worker was lost ({lost})")
            return True
        # The verdict on each value in turn, so that it does not matter how they were batched.
        stopped = any(search.report(number, v).state == "stopped" for v in report.intermediate)
        if report.ended:
            search.tell(number, report.value, report.error)
            search.keep_output(number, report.stdout, report.stderr)
            if report.unusable:
                search.note_unusable()
        elif stopped:
            self._call(runner, number, runner.halt)
        else:
            self._call(runner, number, runner.advance, None)
        return report.ended

    def _call(
        self, runner: Runner, number: int, method: Callable[..., TrialReport], *arguments: Any
    ) -> None:
        if self._threads:
            self._flights[runner] = Flight(number, self._threads.submit(method, *arguments))
            return
        self._flights[runner] = flight = Flight(number, Future())
        try:
            flight.report.set_result(method(*arguments))
        except RunnerLost as lost:
            flight.report.set_exception(lost)

    def halt(self) -> None:
        """End the trials in flight, keeping the results of those that have just arrived."""
        if self._threads:
            wait([flight.report for flight in self._flights.values()])
        for runner, flight in list(self._flights.items()):
            if (
                flight.report.done()
                and not flight.report.exception()
                and flight.report.result().ended
            ):
                self._take_report(runner)
        if self._threads:
            with self._threads:
                list(self._threads.map(_halt, self._flights))
        else:
            list(map(_halt, self._flights))


def _halt(runner: Runner) -> None:
    with contextlib.suppress(RunnerLost):
        runner.halt()
