"""The loop that keeps a job's runners busy, on either engine."""

import contextlib
import functools
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from tempering._algorithms.trials.base import Search
from tempering._algorithms.trials.kept_folders import LocalFolders
from tempering._algorithms.trials.local_runners import LocalPlan, runner_count
from tempering._algorithms.trials.searches import open_search
from tempering._algorithms.trials.threads import TrialThreads
from tempering._algorithms.trials.weights.driver import run_ladder
from tempering._algorithms.trials.weights.search import WeightSearch
from tempering._core import progress_line
from tempering._core.attachments import HeldAttachments
from tempering._core.interruption import interruptible
from tempering._core.result import Improvement, Result
from tempering._core.trial import Trial
from tempering._objectives.checking import with_environment
from tempering._objectives.kinds import offers
from tempering._objectives.user_code import RunnerLost, TrialOrder, TrialReport, TrialRunnerProtocol
from tempering._objectives.user_code.gpus import GpuShare
from tempering._objectives.user_code.orders import POLL_SECONDS
from tempering._spec import Spec, SpecError

# An interrupted search waits this long for a call, which is more than a runner needs to answer.
GRACE_SECONDS = 2.5 * POLL_SECONDS
# After a runner has come or gone, others may follow. Trials that wait keep their runners for this
# long, which saves them a restart, and delays a job that will get no more runners.
SETTLING_SECONDS = 5.0

Watcher = Callable[[Search, Improvement | None], bool]


def run_trials(search: Search, runners: Sequence[TrialRunnerProtocol], watcher: Watcher) -> None:
    """Run until the search stops or the watcher returns False; trials in flight are then ended.

    `runners` is read afresh on every pass, so the caller may add to it and take from it. The
    watcher is called before a trial starts, when it has ended, and several times a second.
    """
    if isinstance(search, WeightSearch):
        return run_ladder(search, runners, watcher)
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
            running.carry_on(runners)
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
    kept = LocalFolders()

    def result() -> Result:
        attachments = HeldAttachments(trials.values(), kept.folders, store=kept.files.store)
        versions = {"packages": dict(spec._environment.versions)}
        return search.result(final=True).model_copy(update=versions)._with(attachments)

    def watcher(search: Search, improvement: Improvement | None) -> bool:
        trials.update((trial.number, trial) for trial in search.take_changes())
        kept.apply(search.take_folder_updates(), search.take_added_files())
        progress_line.report(lambda: progress_line.figures_of(search.result()))
        if improvement and on_best:
            on_best(improvement)
        return True

    if offers(spec).asked:
        raise SpecError("objective.external", "workers ask a server for trials: submit it to one")
    with contextlib.ExitStack() as stack:
        spec, runners = with_environment(spec, job=job_id), []
        plan = LocalPlan(spec, function)
        for _ in range(min(runner_count(spec), plan.most or runner_count(spec))):
            runner = plan.open(spec, plan.take_gpus() or GpuShare(), kept.files)
            runners.append(stack.enter_context(contextlib.closing(runner)))
            spec = with_environment(spec, versions=runner.versions)
        # The job's clock starts here, after any packages have been installed.
        search = open_search(spec, job_id, warnings=plan.warnings)
        with interruptible(result):
            run_trials(search, runners, watcher)
    return result()


class PendingCall(NamedTuple):
    number: int
    report: Future[TrialReport]
    is_halt: bool


class RunningTrials:
    """The trials in flight. Each has a call to its runner under way, or has just reported."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._calls: dict[TrialRunnerProtocol, PendingCall] = {}
        self._reported: dict[TrialRunnerProtocol, int] = {}
        self._runner_count, self._settled_at = 0, 0.0
        # Without parallel trials the function runs on the caller's thread, where Ctrl-C reaches it.
        self._threads: TrialThreads | None = None

    def idle(self, runners: Sequence[TrialRunnerProtocol]) -> TrialRunnerProtocol | None:
        busy = {*self._calls, *self._reported}
        if len(busy) >= self._search.spec.parallel:
            return None
        return next((runner for runner in list(runners) if runner not in busy), None)

    def start(self, runner: TrialRunnerProtocol, order: TrialOrder) -> None:
        self._call(runner, order.number, functools.partial(runner.advance, order))

    def carry_on(self, runners: Sequence[TrialRunnerProtocol]) -> None:
        """Let trials go on past the values that they reported, now that those are stored."""
        for runner, number in list(self._reported.items()):
            course = self._search.course(number)
            if course == "wait" and self._lacks_runner(runners):
                self._search.give_way(number)
            elif course == "wait":
                continue
            del self._reported[runner]
            if course == "carry on":
                self._call(runner, number, functools.partial(runner.advance, None))
            else:
                self._call(runner, number, runner.halt, is_halt=True)

    def _lacks_runner(self, runners: Sequence[TrialRunnerProtocol]) -> bool:
        """Whether a trial can get a runner only from one that waits."""
        search, count = self._search, len(runners)
        if count != self._runner_count:
            self._runner_count, self._settled_at = count, time.monotonic() + SETTLING_SECONDS
        if 0 < count < search.spec.parallel and time.monotonic() < self._settled_at:
            return False
        is_one_freed = any(call.is_halt for call in self._calls.values()) or any(
            search.course(number) == "halt" for number in self._reported.values()
        )
        return search.needs_runner and not is_one_freed and not self.idle(runners)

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
        search, (number, call, _) = self._search, self._calls.pop(runner)
        try:
            report = call.result()
        except RunnerLost as lost:
            search.take_back(number, f"its worker was lost ({lost})")
            return True
        search.note_files(report.files)
        search.take_report(number, report)
        if not report.ended:
            self._reported[runner] = number
        return report.ended

    def _call(
        self,
        runner: TrialRunnerProtocol,
        number: int,
        method: Callable[[], TrialReport],
        is_halt: bool = False,
    ) -> None:
        if (parallel := self._search.spec.parallel) > 1:  # It may have been raised meanwhile.
            self._threads = self._threads or TrialThreads(parallel)
            self._threads.grow(parallel)
        if self._threads:
            self._calls[runner] = PendingCall(number, self._threads.submit(method), is_halt)
            return
        self._calls[runner] = call = PendingCall(number, Future(), is_halt)
        try:
            call.report.set_result(method())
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
        for runner, (_, report, _) in list(self._calls.items()):
            if report.done() and not report.exception() and report.result().ended:
                self._take_report(runner)


def _halt(runner: TrialRunnerProtocol) -> None:
    with contextlib.suppress(RunnerLost):
        runner.halt()
