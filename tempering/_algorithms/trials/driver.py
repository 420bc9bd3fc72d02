"""The loop that keeps a job's runners busy, on either engine."""

import contextlib
import functools
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from tempering._algorithms.trials.kept_folders import apply_updates
from tempering._algorithms.trials.search import TrialSearch
from tempering._algorithms.trials.threads import TrialThreads
from tempering._core import progress_line
from tempering._core.attachments import HeldAttachments
from tempering._core.folders import FolderContent
from tempering._core.interruption import interruptible
from tempering._core.result import Improvement, Result
from tempering._core.trial import Trial
from tempering._objectives.kinds import offers
from tempering._objectives.user_code import (
    RunnerLost,
    TrialOrder,
    TrialReport,
    TrialRunnerProtocol,
    open_trial_runner,
)
from tempering._objectives.user_code.orders import POLL_SECONDS
from tempering._spec import Spec, SpecError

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
                running.start(idle, search.order(trial))
            running.carry_on()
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
    trials: dict[int, Trial] = {}
    folders: dict[int, FolderContent] = {}

    def result() -> Result:
        return search.result(final=True)._with(HeldAttachments(trials.values(), folders))

    def watcher(search: TrialSearch, improvement: Improvement | None) -> bool:
        trials.update((trial.number, trial) for trial in search.take_changes())
        apply_updates(folders, search.take_folder_updates())
        progress_line.report(lambda: progress_line.figures_of(search.result()))
        if improvement and on_best:
            on_best(improvement)
        return True

    if offers(spec).asked:
        raise SpecError("objective.external", "workers ask a server for trials: submit it to one")
    search = TrialSearch(spec, job_id, warnings=local_warnings(spec))
    with interruptible(result), contextlib.ExitStack() as stack:
        runners = [
            stack.enter_context(contextlib.closing(open_trial_runner(spec, function)))
            for _ in range(spec.parallel)
        ]
        run_trials(search, runners, watcher)
    return result()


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
        self._reported: dict[TrialRunnerProtocol, Callable[[], None]] = {}
        # Without parallel trials the function runs on the caller's thread, where Ctrl-C reaches it.
        parallel = search.spec.parallel
        self._threads = TrialThreads(parallel) if parallel > 1 else None

    def idle(self, runners: Sequence[TrialRunnerProtocol]) -> TrialRunnerProtocol | None:
        if len(self._calls) >= self._search.spec.parallel:
            return None
        return next((runner for runner in list(runners) if runner not in self._calls), None)

    def start(self, runner: TrialRunnerProtocol, order: TrialOrder) -> None:
        self._call(runner, order.number, runner.advance, order)

    def carry_on(self) -> None:
        """Let trials go on past the values that they reported, now that those are stored."""
        while self._reported:
            self._reported.popitem()[1]()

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
        search.take_output(number, report)
        # Each value is judged in turn, so that it does not matter how they were batched.
        stopped = any(search.report(number, v).state != "running" for v in report.intermediate)
        if report.ended:
            search.tell(number, report.value, report.error)
            if report.unusable:
                search.note_unusable()
        else:
            action = (runner.halt,) if stopped else (runner.advance, None)
            self._reported[runner] = functools.partial(self._call, runner, number, *action)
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
            list(map(_halt, [*self._calls, *self._reported]))
            return
        with contextlib.closing(self._threads):
            reports = [call.report for call in self._calls.values()]
            if wait(reports, GRACE_SECONDS if urgently else None).not_done:
                self._threads.interrupt()
                wait(reports, GRACE_SECONDS)
            self._take_last_reports()
            idle = [runner for runner, call in self._calls.items() if call.report.done()]
            for halting in [
                self._threads.submit(_halt, runner) for runner in [*idle, *self._reported]
            ]:
                halting.result()

    def _take_last_reports(self) -> None:
        for runner, (_, report) in list(self._calls.items()):
            if report.done() and not report.exception() and report.result().ended:
                self._take_report(runner)


def _halt(runner: TrialRunnerProtocol) -> None:
    with contextlib.suppress(RunnerLost):
        runner.halt()
