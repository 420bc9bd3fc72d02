"""The loop that takes a ladder of weights through its rounds, on either engine.

The clock decides only where rounds end between the ladder's events, which runner holds a replica,
and when a checkpoint is made. None of these changes the result.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from typing import Any

from tempering._algorithms.trials.threads import TrialThreads
from tempering._algorithms.trials.weights.search import WeightSearch
from tempering._objectives.user_code import RunnerLost, TrialOrder, TrialReport, TrialRunnerProtocol
from tempering._objectives.user_code.orders import POLL_SECONDS
from tempering._spec.torch_fields import replica_count

# A round lasts about this long, unless an event ends it. Longer ones delay a pause.
ROUND_SECONDS = 0.5
# Checkpoints are at least this many seconds apart, and this many times the time that one takes.
CHECKPOINT_SECONDS, CHECKPOINT_FACTOR = 2.0, 30.0
# A job that has only some of its runners waits this long for the others before it shares them.
SETTLING_SECONDS = 5.0

Answers = dict[int, TrialReport | RunnerLost]


class Stopped(Exception):
    """The watcher has ended the run."""


def run_ladder(
    search: WeightSearch, runners: Sequence[TrialRunnerProtocol], watcher: Callable[..., bool]
) -> None:
    """As `run_trials`. Once `runners` has changed, the replicas move at a checkpoint."""
    driver = LadderDriver(search, runners, watcher)
    with contextlib.closing(driver), contextlib.suppress(Stopped):
        while not search.stop_reason:
            driver.take_turn()
    watcher(search, search.take_improvement())


class LadderDriver:
    def __init__(
        self,
        search: WeightSearch,
        runners: Sequence[TrialRunnerProtocol],
        watcher: Callable[..., bool],
    ) -> None:
        self._search, self._runners, self._watcher = search, runners, watcher
        self._width = replica_count(search.spec)
        self._groups: dict[TrialRunnerProtocol, tuple[int, ...]] = {}
        self._threads: TrialThreads | None = None
        self._calls: list[Any] = []
        self._is_closing = threading.Event()
        self._pace, self._checkpoint_due, self._saving_seconds = 1, 0.0, 0.0
        self._offered: set[TrialRunnerProtocol] = set()
        self._settled_at = time.monotonic() + SETTLING_SECONDS

    def take_turn(self) -> None:
        search = self._search
        self._watch()
        wanted = self._wanted_runners()
        must_move = set(wanted) != set(self._groups)
        is_due = must_move or time.monotonic() >= self._checkpoint_due
        if self._groups and (search.needs_checkpoint() or (is_due and not search.is_saved)):
            self._save()
        elif must_move or not wanted:
            self._place(wanted)
        else:
            self._step()

    def _watch(self) -> None:
        if not self._watcher(self._search, self._search.take_improvement()):
            raise Stopped

    def _wanted_runners(self) -> list[TrialRunnerProtocol]:
        """Runners come one by one, and each move costs a checkpoint, so the first few wait."""
        offered, now = list(self._runners), time.monotonic()
        offered = sorted(offered, key=lambda runner: runner not in self._groups)[: self._width]
        if not set(offered) <= self._offered:
            self._settled_at = now + SETTLING_SECONDS
        self._offered = set(offered)
        is_settled = len(offered) >= self._search.width or now >= self._settled_at
        if is_settled or not self._groups or not self._offered >= set(self._groups):
            return offered
        return list(self._groups)

    def _place(self, runners: list[TrialRunnerProtocol]) -> None:
        search = self._search
        self._let_go([runner for runner in self._groups if runner not in runners])
        self._groups = {
            runner: tuple(range(at, self._width, len(runners))) for at, runner in enumerate(runners)
        }
        if not runners:
            search.release()
            search.end_if_out_of_time()
            self._watch()
            time.sleep(POLL_SECONDS / 4)
            return
        search.plan_opening(list(self._groups.values()))
        self._watch()
        self._run_round()
        self._checkpoint_due = max(self._checkpoint_due, time.monotonic() + CHECKPOINT_SECONDS)

    def _step(self) -> None:
        began, steps = time.monotonic(), self._search.plan_steps(self._pace)
        self._run_round()
        fitting = steps * ROUND_SECONDS / max(time.monotonic() - began, 1e-6)
        self._pace = max(int(min(fitting, 8 * self._pace)), 1)

    def _save(self) -> None:
        began = time.monotonic()
        self._search.plan_checkpoint()
        self._run_round()
        now = time.monotonic()
        # The quicker of the last two counts, so that one delay does not put off the next for long.
        cost, self._saving_seconds = min(now - began, self._saving_seconds), now - began
        self._checkpoint_due = now + max(CHECKPOINT_SECONDS, CHECKPOINT_FACTOR * cost)

    def _run_round(self) -> None:
        search, answers = self._search, Answers()
        orders = search.orders()
        turns = [
            self._ask_in_turn(runner, [orders[number] for number in group], answers)
            for runner, group in self._groups.items()
        ]
        if len(turns) == 1:
            # A function in this process runs on the caller's thread, where Ctrl-C reaches it.
            for _ in turns[0]:
                self._watch()
        else:
            self._threads = self._threads or TrialThreads(self._width)
            self._calls = [self._threads.submit(list, turn) for turn in turns]
            while wait(self._calls, POLL_SECONDS).not_done:
                self._watch()
            for call in self._calls:
                call.result()
        self._take(answers)

    def _ask_in_turn(
        self, runner: TrialRunnerProtocol, orders: list[TrialOrder], answers: Answers
    ) -> Iterator[None]:
        """Give a runner its replicas' orders, and yield whenever it has no answer yet."""
        for order in orders:
            try:
                report = runner.advance(order)
                while not (report.ended or report.intermediate or self._is_closing.is_set()):
                    yield
                    report = runner.advance(None)
            except RunnerLost as lost:
                answers[order.number] = RunnerLost(f"its worker was lost ({lost})")
                return
            # A process that was killed is like a lost worker, since its code raised nothing.
            is_killed = (report.error or "").startswith("the process was ended")
            answers[order.number] = RunnerLost(report.error) if is_killed else report
            if report.ended or self._is_closing.is_set():
                return

    def _take(self, answers: Answers) -> None:
        search, losses = self._search, []
        for number, answer in sorted(answers.items()):
            if isinstance(answer, RunnerLost):
                losses.append((number, str(answer)))
            else:
                search.note_files(answer.files)
                search.take_report(number, answer)
        if losses:
            search.take_back(*losses[0])
            self._let_go(list(self._groups))

    def _let_go(self, runners: list[TrialRunnerProtocol]) -> None:
        for runner in runners:
            del self._groups[runner]
            with contextlib.suppress(RunnerLost):
                runner.halt()

    def close(self) -> None:
        self._is_closing.set()
        try:
            wait(self._calls)
            self._let_go(list(self._groups))
        finally:
            self._search.release()
            if self._threads:
                self._threads.close()
