"""The loop that keeps a job's runners busy, on either engine."""

import contextlib
import copy
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from tempering._code import RunnerLost, TrialOrder, TrialReport, TrialRunnerProtocol, local_runner
from tempering._code.orders import POLL_SECONDS
from tempering._model.interruption import interruptible
from tempering._model.result import Improvement, Result
from tempering._objectives import offers
from tempering._spec import Spec, SpecError
from tempering._trials.search import TrialSearch
from tempering._trials.threads import TrialThreads

# An interrupted search waits this long for a call, which is more than a runner needs to answer.
GRACE_SECONDS = 2.5 * POLL_SECONDS

Watcher = Callable[[TrialSearch, Improvement | None], bool]


def run_trials(
    search: TrialSearch, runners: Sequence[TrialRunnerProtocol], watcher: Watcher
) -> None:
    """Run until the search stops or the watcher returns False; trials in flight are then ended.

    `runners` is read afresh on every pass, so the caller may add to it and take from it. The
    watcher is called before a trial starts, when it has ended, and several times a second.
    """
    running, interrupted = RunningTrials(search), True
    try:
        while not search.stop_reason:
            idle = running.idle(runners)
            trial = search.ask() if idle else None
            if not trial:
                running.follow()
            if not watcher(search, search.take_improvement()):
                break
            if idle and trial:
                # The function may change a list that it is given.
                running.start(idle, TrialOrder(trial.number, copy.deepcopy(trial.parameters)))
        interrupted = False
    finally:
        running.halt(urgently=interrupted)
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

    if offers(spec).asked:
        raise SpecError("objective.external", "workers ask a server for trials: submit it to one")
    search = TrialSearch(spec, job_id, warnings=local_warnings(spec))
    with interruptible(search.result), contextlib.ExitStack() as stack:
        runners = [
            stack.enter_context(contextlib.closing(local_runner(spec, function)))
            for _ in range(spec.parallel)
        ]
        run_trials(search, runners, watcher)
    return search.result()


def local_warnings(spec: Spec) -> list[str]:
    """Say what the spec asks for that only the Ray engine does."""
    warning = (
        "objective.resources.gpus is not reserved on the local engine, where every trial sees all "
        "the GPUs of this machine; use the Ray engine to share them out"
    )
    return [warning] if spec.objective.resources.gpus else []


class PendingCall(NamedTuple):
    number: int
    report: Future[TrialReport]


class RunningTrials:
    """The trials in flight, each with one call to its runner under way."""

    def __init__(self, search: TrialSearch) -> None:
        self._search = search
        self._calls: dict[TrialRunnerProtocol, PendingCall] = {}
        # Without parallel trials the function runs on the caller's thread, where Ctrl-C reaches it.
        parallel = search.spec.parallel
        self._threads = TrialThreads(parallel) if parallel > 1 else None

    def idle(self, runners: Sequence[TrialRunnerProtocol]) -> TrialRunnerProtocol | None:
        if len(self._calls) >= self._search.spec.parallel:
            return None
        return next((runner for runner in list(runners) if runner not in self._calls), None)

    def start(self, runner: TrialRunnerProtocol, order: TrialOrder) -> None:
        self._call(runner, order.number, runner.advance, order)

    def follow(self) -> None:
        """Wait a moment for reports, and act on them until one ends a trial."""
        if not self._calls:
            time.sleep(POLL_SECONDS / 4)
        wait([call.report for call in self._calls.values()], POLL_SECONDS, FIRST_COMPLETED)
        for runner, call in list(self._calls.items()):
            if call.report.done() and self._take_report(runner):
                return

    def _take_report(self, runner: TrialRunnerProtocol) -> bool:
        """Returns whether the trial has ended."""
        search, (number, call) = self._search, self._calls.pop(runner)
        try:
            report = call.result()
        except RunnerLost as lost:
            search.take_back(number, f"its worker was lost ({lost})")
            return True
        # Each value is judged in turn, so that it does not matter how they were batched.
        stopped = any(search.report(number, v).state != "running" for v in report.intermediate)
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
        self,
        runner: TrialRunnerProtocol,
        number: int,
        method: Callable[..., TrialReport],
        *arguments: Any,
    ) -> None:
        if self._threads:
            self._calls[runner] = PendingCall(number, self._threads.submit(method, *arguments))
            return
        self._calls[runner] = call = PendingCall(number, Future())
        try:
            call.report.set_result(method(*arguments))
        except RunnerLost as lost:
            call.report.set_exception(lost)

    def halt(self, urgently: bool) -> None:
        """End the trials in flight, keeping the results of those that have just arrived.

        A function in a thread is waited for or, `urgently`, interrupted and at worst left behind.
        """
        if not self._threads:
            self._take_last_reports()
            list(map(_halt, self._calls))
            return
        with contextlib.closing(self._threads):
            reports = [call.report for call in self._calls.values()]
            if wait(reports, GRACE_SECONDS if urgently else None).not_done:
                self._threads.interrupt()
                wait(reports, GRACE_SECONDS)
            self._take_last_reports()
            idle = [runner for runner, call in self._calls.items() if call.report.done()]
            for halting in [self._threads.submit(_halt, runner) for runner in idle]:
                halting.result()

    def _take_last_reports(self) -> None:
        for runner, (_, report) in list(self._calls.items()):
            if report.done() and not report.exception() and report.result().ended:
                self._take_report(runner)


def _halt(runner: TrialRunnerProtocol) -> None:
    with contextlib.suppress(RunnerLost):
        runner.halt()
