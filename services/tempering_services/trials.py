"""Runs the library's trial loop, and publishes each trial when it starts and when it ends."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Protocol

from tempering._run.interface import Improvement, JobChange
from tempering._run.interface.files import CopyHalted
from tempering._run.interface.rounds import Halt, Halted
from tempering._run.interface.trials import Search, TrialRunnerProtocol, open_search, run_trials
from tempering_services.protocol import (
    WAITING_FOR_FILES,
    Assignment,
    Grant,
    JobUpdate,
    Publish,
    Supply,
)
from tempering_services.slot_use import SlotReporter

# While no trial starts or ends, the job's elapsed time is stored at this interval.
IDLE_UPDATE_SECONDS = 2.0
GRANT_POLL_SECONDS = 0.05


class WatchedRunner(TrialRunnerProtocol, Protocol):
    has_trial: bool


class TrialRunners(Protocol):
    """The trial runners that an engine provides for one job."""

    warnings: list[str]
    """What the job asks for that these runners do not do."""

    @property
    def versions(self) -> Mapping[str, str]:
        """Those of the job's packages, once a runner has them."""

    def ready(self, count: int, wanted: int) -> Sequence[WatchedRunner]:
        """Open or close runners to have `count`, and return those that can take a trial.

        `wanted` is the number that the job would use if it were alone.
        """

    def supply(self) -> Supply: ...

    def waiting_for(self) -> str | None:
        """Return a warning that names what the job waits for, if it can run no trial."""

    def count_losses(self) -> int: ...

    def close(self) -> None: ...


class TrialsAttempt:
    """An attempt at a job of trials. It goes on from the stored trials, and any checkpoint."""

    def __init__(
        self,
        assignment: Assignment,
        runners: TrialRunners,
        slots: SlotReporter,
        changes: deque[JobChange] | None = None,
    ) -> None:
        """`changes` is a queue that another object fills, in place of calling `steer`."""
        self._assignment = assignment
        self._runners = runners
        self._slots = slots
        self._ready: list[WatchedRunner] = []
        self._halt: bool | None = None
        self._before_start = Halt()
        self._update_due = 0.0
        self._changes = deque() if changes is None else changes

    def halt(self, now: bool) -> None:
        self._halt = now
        self._before_start.set()
        if now and self._assignment.files:
            self._assignment.files.halt()

    def grant(self, grant: Grant) -> None:
        self._slots.grant = grant

    def steer(self, changes: Sequence[JobChange]) -> None:
        self._changes.extend(changes)

    def run(self, publish: Publish) -> None:
        assignment = self._assignment
        self._publish = publish
        try:
            if not self._open_runners():
                return
            search = open_search(
                assignment.spec,
                assignment.id,
                assignment.trials,
                assignment.seconds,
                self._runners.warnings,
                assignment.folders,
                assignment.checkpoint,
            )
            self._follow_grant(search)
            try:
                run_trials(search, self._ready, self._on_progress)
            except CopyHalted:
                self._publish_changes(search, search.take_improvement())
        finally:
            self._runners.close()
        publish(JobUpdate(search.result(final=True)))

    def _open_runners(self) -> bool:
        """Open runners and wait for a slot, before the job's clock starts. False means a halt."""
        runners, slots = self._runners, self._slots
        try:
            with self._before_start.watched():
                while self._halt is None:
                    grant = slots.grant
                    runners.ready(grant.runners(runners.supply()), self._assignment.width)
                    if grant.slots:
                        return True
                    slots.report(self._publish, grant, 0, runners.supply())
                    time.sleep(GRANT_POLL_SECONDS)
        except Halted:
            pass
        return False

    def _on_progress(self, search: Search, improvement: Improvement | None) -> bool:
        if changes := [self._changes.popleft() for _ in range(len(self._changes))]:
            self._update_due = 0.0  # All that the search has to store must be stored first.
            self._publish_changes(search, improvement)
            search.steer(changes)
            self._update_due, improvement = 0.0, None
        self._publish_changes(search, improvement)
        if self._halt is None:
            self._follow_grant(search)
            return True
        self._ready.clear()
        return not self._halt and search.running > 0

    def _follow_grant(self, search: Search) -> None:
        """Offer runners to the search only while it runs fewer trials than it has slots."""
        grant, running = self._slots.grant, search.running
        ready = self._runners.ready(
            max(grant.runners(self._runners.supply()), running), search.width
        )
        if search.keeps_runners:
            self._ready[:] = ready[: grant.slots]
        else:
            self._ready[:] = ready if running < grant.slots else ()
        is_one_idle = not all(runner.has_trial for runner in self._ready)
        self._slots.watch(search, is_one_idle and not search.keeps_runners)
        self._slots.report(self._publish, grant, running, self._runners.supply())

    def _publish_changes(self, search: Search, improvement: Improvement | None) -> None:
        changed = search.take_changes()
        if not (changed or improvement or time.monotonic() >= self._update_due):
            return
        result = search.result()
        problem = self._assignment.files and self._assignment.files.problem
        if missing := self._runners.waiting_for() or (problem and WAITING_FOR_FILES + problem):
            result = result.model_copy(update={"warnings": [*result.warnings, missing]})
        # The job counts as running until all of its running trials have ended.
        result = result.model_copy(update={"state": "running", "stop_reason": None, "error": None})
        result.packages = dict(self._runners.versions)
        improvements = [improvement] if improvement else []
        losses, folders = self._runners.count_losses(), search.take_folder_updates()
        added, checkpoint = search.take_added_files(), search.take_checkpoint()
        update = JobUpdate(result, improvements, checkpoint, changed, losses, folders, added)
        self._publish(update._replace(steering=search.take_steering()))
        self._update_due = time.monotonic() + IDLE_UPDATE_SECONDS
