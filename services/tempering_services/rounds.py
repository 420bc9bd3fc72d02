"""Runs the library's round loop and yields an update at intervals. Both engines use this."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator

from tempering import Result
from tempering._run.interface import Improvement, offers
from tempering._run.interface.rounds import Halt, Halted, RoundEngine, RoundLoop, Task, open_loop
from tempering_services.errors import ServiceError
from tempering_services.protocol import Assignment, JobUpdate

# The shortest time between updates. Trades the delay of the event stream against the number of
# writes to the store.
UPDATE_SECONDS = 0.25
# The first improvements, up to this many, are all reported. After them, each update reports only
# its latest one.
IMPROVEMENTS_ALWAYS_REPORTED = 100
# Checkpoints are spaced so that they take about this share of the time. The interval stays within
# the bounds below, which limits the work that a crash can lose.
CHECKPOINT_SHARE = 0.005
CHECKPOINT_SECONDS = (1.0, 5.0)
# A halted round is repeated on resuming, which would call the user's function twice at the same
# points. So a round that calls Python gets this long to finish first.
PYTHON_ROUND_SECONDS = 0.4


class RoundUpdates:
    """Runs a search in rounds until it ends or is halted, and yields its updates.

    The clock decides only when the search is reported. It never affects what the search does.
    """

    def __init__(self, assignment: Assignment, replicas: RoundEngine) -> None:
        self._assignment = assignment
        self._replicas = replicas
        self._halted = False
        self._halted_now = Halt()
        self._unreported: list[Improvement] = []
        self._improvements = 0
        self._update_due = 0.0
        self._checkpoint_due = time.monotonic() + CHECKPOINT_SECONDS[0]

    def updates(self) -> Iterator[JobUpdate]:
        try:
            with self._halted_now.watched():
                search = Task(self._search).result()  # A large discrete job takes seconds.
        except Halted:
            return
        last = False
        while not last:
            if not self._halted:
                search.run(self._replicas, self._after_round)
            last = self._halted or search.stop_reason is not None
            due = last or time.monotonic() >= self._checkpoint_due
            unreported, self._unreported = self._unreported, []
            result = self._final_result(search) if search.stop_reason else search.result()
            yield JobUpdate(result, unreported, self._checkpoint(search) if due else None)
            self._update_due = time.monotonic() + UPDATE_SECONDS

    def halt(self, now: bool) -> None:
        self._halted = True
        if now:
            self._halted_now.set()
        if now and offers(self._assignment.spec).calls_python:
            threading.Timer(PYTHON_ROUND_SECONDS, self._replicas.halt).start()
        elif now:
            self._replicas.halt()

    def _final_result(self, search: RoundLoop) -> Result:
        """A job whose report is halted has not ended, and makes the report in its next turn."""
        try:
            with self._halted_now.watched():
                return search.final_result()
        except Halted:
            return search.result().model_copy(update={"state": "running", "stop_reason": None})

    def _search(self) -> RoundLoop:
        assignment = self._assignment
        try:
            return open_loop(assignment.spec, assignment.id, assignment.checkpoint)
        except Exception as error:
            if assignment.checkpoint is None:
                raise
            raise ServiceError(f"the job's checkpoint cannot be read: {error}") from error

    def _after_round(self, search: RoundLoop, improvement: Improvement | None) -> bool:
        if improvement is not None:
            self._improvements += 1
            if self._improvements > IMPROVEMENTS_ALWAYS_REPORTED:
                del self._unreported[-1:]
            self._unreported.append(improvement)
        return not self._halted and time.monotonic() < self._update_due

    def _checkpoint(self, search: RoundLoop) -> bytes:
        start = time.monotonic()
        checkpoint = search.checkpoint()
        end = time.monotonic()
        least, most = CHECKPOINT_SECONDS
        self._checkpoint_due = end + min(max((end - start) / CHECKPOINT_SHARE, least), most)
        return checkpoint
