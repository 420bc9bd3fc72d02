"""Ask-and-tell jobs, whose trials run in the user's own workers and need no actor."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from tempering import Result
from tempering._run.interface import changes_of
from tempering._run.interface.trials import LeasedSearch, Trial
from tempering_services.errors import Conflict, NoTrialNow, ServiceError, StoreLost
from tempering_services.journal import Journal
from tempering_services.logs import log_job
from tempering_services.protocol import JobUpdate
from tempering_services.store import FINISHED

# How often trials are checked for expiry, and jobs for `stop.seconds`.
EXPIRY_CHECK_SECONDS = 1.0
# While nobody asks or tells, a job's elapsed time is stored at this interval.
IDLE_UPDATE_SECONDS = 60.0

T = TypeVar("T")


class AskTellJobs:
    """Holds the search of each ask-and-tell job.

    The caller must hold a job's lock during any call about that job.
    """

    def __init__(self, journal: Journal, lock_of: Callable[[str], threading.RLock]) -> None:
        self._journal = journal
        self._lock_of = lock_of
        # A search is built from the store when it is first needed.
        self._open: dict[str, LeasedSearch | None] = {}
        self._owners: dict[str, str | None] = {}
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._expire_periodically, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()

    def open(self, job_id: str, owner: str | None) -> None:
        self._open[job_id], self._owners[job_id] = None, owner

    def withdraw(self, job_id: str) -> None:
        if self._open.get(job_id):
            with suppress(ServiceError):
                self._apply(job_id, LeasedSearch.expire, always=True)
        self._open.pop(job_id, None)
        self._owners.pop(job_id, None)

    def follow_changes(self, job_id: str) -> None:
        self._apply(job_id, LeasedSearch.expire)

    def ask(self, job_id: str) -> Trial:
        return self.hand_out(job_id, LeasedSearch.ask)

    def hand_out(self, job_id: str, ask: Callable[[LeasedSearch], T | None]) -> T:
        trial = self._apply(job_id, ask) if job_id in self._open else None
        if trial is not None:
            return trial
        state = self._job(job_id).state
        if state in FINISHED:
            raise Conflict(f"job {job_id} hands out no more trials: its state is {state}")
        if state == "paused":
            raise NoTrialNow(f"job {job_id} is paused: ask again once it has been resumed")
        raise NoTrialNow(f"every trial that job {job_id} may hand out is out: ask again later")

    def answer(self, job_id: str, number: int, action: Callable[[LeasedSearch], Trial]) -> Trial:
        """Record a worker's result for a trial, even if the job has since paused or ended."""
        self._job(job_id)
        if (trial := self._journal.store.trial(job_id, number)).state not in ("running", "queued"):
            return trial
        return self._apply(job_id, action)

    def _job(self, job_id: str) -> Result:
        entry = self._journal.store.entry(job_id)
        if entry.kind != "external":
            raise Conflict(f"job {job_id} runs its own evaluations: its objective is not external")
        return entry.result

    def _apply(self, job_id: str, action: Callable[[LeasedSearch], T], always: bool = False) -> T:
        job = self._job(job_id)
        search = self._open.get(job_id) or self._load(job)
        is_open = job_id in self._open
        if is_open:
            # If the change cannot be stored, the next call must start from the store again.
            self._open[job_id] = None
        if changes := self._journal.store.changes.after(job_id, len(changes_of(search.spec))):
            search.steer(changes)
        answer = action(search)
        self._record(job, search, always)
        if is_open and search.stop_reason is None:
            self._open[job_id] = search
        elif is_open:
            del self._open[job_id], self._owners[job_id]
        return answer

    def _load(self, job: Result) -> LeasedSearch:
        store = self._journal.store
        progress, folders = store.trials(job.id), store.files.folders(job.id, unfinished=True)
        return LeasedSearch(store.spec(job.id), job.id, progress, job.seconds, folders=folders)

    def _record(self, job: Result, search: LeasedSearch, always: bool) -> None:
        changed, improvement = search.take_changes(), search.take_improvement()
        folders, added = search.take_folder_updates(), search.take_added_files()
        if job.state in FINISHED:
            self._journal.record(job, JobUpdate(job, trials=changed, folders=folders))
            return
        result, steering = search.result(final=always), search.take_steering()
        if job.state == "paused" and result.state == "running":
            result = result.model_copy(update={"state": "paused"})
        overdue = result.seconds > job.seconds + IDLE_UPDATE_SECONDS
        if always or changed or steering or overdue or result.state != job.state:
            update = JobUpdate(result, [improvement] if improvement else [], trials=changed)
            self._journal.record(
                job, update._replace(steering=steering, folders=folders, added_files=added)
            )
        if result.state in FINISHED and search.has_leases:
            self._journal.store.files.remove_unnamed(job.id)

    def _expire_periodically(self) -> None:
        while not self._closed.wait(EXPIRY_CHECK_SECONDS):
            for job_id in list(self._open):
                with self._lock_of(job_id):
                    try:
                        if job_id in self._open:
                            self._apply(job_id, LeasedSearch.expire)
                    except StoreLost:
                        # No worker can report meanwhile, so their leases must run afresh.
                        self._open[job_id] = None
                    except Exception as error:
                        message = f"cannot expire its trials: {error}"
                        log_job(job_id, self._owners.get(job_id), message, logging.ERROR)
