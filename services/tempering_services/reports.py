"""The reports of jobs that are stopped from outside: paused, cancelled, interrupted or failed.

Such a job may not be running at all, so its report is made here, from its checkpoint. Its figures
then also agree with the draws that are exported from that checkpoint.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from tempering import Result
from tempering._run.interface import State, load_spec
from tempering._run.interface.rounds import (
    INTERRUPTED_SECONDS,
    SMALL_FORMULA,
    Halted,
    Task,
    compile_kernels,
    failure_of_report,
    import_algorithms,
    lacks_report,
    stored_loop,
    without_report,
)
from tempering_services.admission import spec_to_run
from tempering_services.errors import ServiceError
from tempering_services.journal import Journal
from tempering_services.protocol import JobUpdate
from tempering_services.store import Store

# A report that is late may go on for this long. More gives larger fits their reports, and keeps a
# core busy for a job that its owner has stopped.
LATE_SECONDS = 30.0
_LATE = "It is still being made. If it does not appear within a minute, repeat the request."
_TOO_SLOW = "It takes too long for a job that was stopped. Let the job run to its end to get it."


class Reports:
    """Stops the service's jobs. A report that is not ready at once is added when it is.

    The caller must hold a job's lock during any call about that job.
    """

    def __init__(self, journal: Journal, lock_of: Callable[[str], threading.RLock]) -> None:
        self._journal, self._lock_of = journal, lock_of
        self._late: dict[str, Task[Result]] = {}

    def prepare(self) -> None:
        """Load what a report needs, which with Ray nothing else in this process does."""
        compile_kernels(load_spec(SMALL_FORMULA), alone=True)

    def stop(self, job: Result, state: State, asked_at: float) -> Result:
        """Give a withdrawn job its new state, soon after the monotonic time of the request."""
        store = self._journal.store
        has_report = job.state in ("paused", "cancelled") and not lacks_report(job)
        if has_report or not _has_one_to_make(store, job):
            return self._journal.change(job, state)
        self.withdraw(job.id)
        task = Task(lambda: _report(store, job))
        if task.wait(asked_at + INTERRUPTED_SECONDS - time.monotonic()):
            return self._journal.change(_record(self._journal, job, task.result()), state)
        self._late[job.id] = task
        threading.Thread(target=self._add_late, args=(job.id, task), daemon=True).start()
        return self._journal.change(_record(self._journal, job, without_report(job, _LATE)), state)

    def is_late(self, job_id: str) -> bool:
        return job_id in self._late

    def withdraw(self, job_id: str) -> None:
        if task := self._late.pop(job_id, None):
            task.halt.set()

    def close(self) -> None:
        for job_id in list(self._late):
            with self._lock_of(job_id):
                self.withdraw(job_id)

    def _add_late(self, job_id: str, task: Task[Result]) -> None:
        with suppress(Halted, ServiceError):
            report = task.result() if task.wait(LATE_SECONDS) else None
            with self._lock_of(job_id):
                if self._late.get(job_id) is task:
                    self.withdraw(job_id)
                    job = self._journal.store.entry(job_id).result
                    _record(self._journal, job, report or without_report(job, _TOO_SLOW))


def with_report(journal: Journal, job: Result) -> Result:
    """Store the report of a job that has just been stopped, if it can be made at once."""
    if not _has_one_to_make(journal.store, job):
        return job
    import_algorithms()  # With Ray, this process has not needed them so far.
    task = Task(lambda: _report(journal.store, job))
    report = task.result() if task.wait(INTERRUPTED_SECONDS) else without_report(job, _TOO_SLOW)
    task.halt.set()
    return _record(journal, job, report)


def _has_one_to_make(store: Store, job: Result) -> bool:
    return job.best is not None and store.kind(job.id) == "rounds"


def _report(store: Store, job: Result) -> Result:
    try:
        loop = stored_loop(spec_to_run(store, job), job, store.checkpoint(job.id))
        loop.stop_reason = None  # The job was stopped, even if it would have ended by itself.
        return loop.final_result()
    except Exception as error:
        return without_report(job, failure_of_report(error))


def _record(journal: Journal, job: Result, report: Result) -> Result:
    """Store a report. The job keeps its state, and its account of what it has spent."""
    names = "state", "stop_reason", "error", "best", "evaluations", "failed_evaluations", "seconds"
    kept = {name: getattr(job, name) for name in names}
    return journal.record(job, JobUpdate(report.model_copy(update=kept)))
