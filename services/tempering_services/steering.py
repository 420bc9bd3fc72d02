"""Changes to jobs that have been submitted: checking them, storing them, and passing them on.

A change reaches a running job only through the store, where `change_relay` finds it. A job that
is not running is brought up to date here.
"""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from tempering import Result, Spec
from tempering._run.interface import JobChange, MoreDraws, Update, check_sampling
from tempering._run.interface.trials import (
    TakenChanges,
    Trial,
    checked_point,
    checked_update,
    open_search,
    takes_points,
)
from tempering_services.errors import Conflict
from tempering_services.external import AskTellJobs
from tempering_services.journal import Journal
from tempering_services.protocol import JobUpdate
from tempering_services.servers import Servers, on_holder
from tempering_services.store import FINISHED, Entry

# A request waits this long for a running job to take its change. One that is waiting for its turn
# or for its actors takes it when it starts.
TAKING_SECONDS = 3.0
POLL_SECONDS = 0.02


class JobChanges:
    """`stopped` holds a job's lock, and keeps the job from running within its block."""

    def __init__(
        self,
        journal: Journal,
        ask_tell: AskTellJobs,
        lock_of: Callable[[str], threading.RLock],
        stopped: Callable[[str], AbstractContextManager[Result]],
        servers: Servers,
    ) -> None:
        self._journal, self._store, self._ask_tell = journal, journal.store, ask_tell
        self._lock_of, self._stopped, self.servers = lock_of, stopped, servers

    @on_holder
    def update(self, job_id: str, update: Update, by: str | None = None) -> Result:
        """Make all of an update or none of it, and return the job."""
        fields = {name: getattr(update, name) for name in ("name", "tags", "parallel", "stop")}
        with self._lock_of(job_id):
            entry = self._store.entry(job_id)
            if asked := next(filter(update.is_set, ("parameters", "parallel", "stop")), None):
                spec = self._spec(entry, asked, of_points=bool(update.parameters))
                if update.stop is None:
                    _refuse_ended(entry.result, asked, "Give a `stop` too, which carries it on")
                fields |= checked_update(spec, update)
            elif update == Update():
                return entry.result
            change = self._journal.add_change(entry.result, fields, by)
        self._see_taken(entry, change)
        return self._store.entry(job_id).result

    @on_holder
    def enqueue(
        self, job_id: str, point: Mapping[str, Any], by: str | None = None, key: str | None = None
    ) -> JobChange:
        """Have a point tried next. A repeated `key` returns the change first made with it."""
        with self._lock_of(job_id):
            entry = self._store.entry(job_id)
            if key is not None and (known := self._store.changes.keyed(job_id, key)):
                if known.enqueue != checked_point(self._store.spec(job_id), point):
                    raise Conflict("Idempotency-Key: already used for another point")
                return known
            spec = self._spec(entry, "parameters", of_points=True)
            _refuse_ended(entry.result, "parameters", "Give it a new `stop` first")
            fields = {"enqueue": checked_point(spec, point)}
            change = self._journal.add_change(entry.result, fields, by, key)
        self._see_taken(entry, change)
        return change

    @on_holder
    def stop_trial(self, job_id: str, number: int, by: str | None = None) -> Trial:
        """End a trial as `stopped`. One that has ended already stays as it is."""
        with self._lock_of(job_id):
            entry = self._store.entry(job_id)
            self._spec(entry, "number", of_points=True)
            if (trial := self._store.trial(job_id, number)).state not in ("running", "queued"):
                return trial
            change = self._journal.add_change(entry.result, {"stop_trial": number}, by)
        self._see_taken(entry, change)
        return self._store.trial(job_id, number)

    def check_draws(self, job_id: str, sample: MoreDraws) -> None:
        """Refuse a number of effective draws that the job cannot be asked for."""
        spec = self._store.spec(job_id)
        if spec.sample is None or self._store.kind(job_id) != "rounds":
            raise Conflict(f"sample: job {job_id} does not end by its effective draws")
        wanted = spec.sample.model_copy(update=dict(sample))
        check_sampling(spec.model_copy(update={"sample": wanted}))

    def settled(self, job: Result) -> Result:
        """Have a job that is not running take its changes. It keeps its state."""
        if not (untaken := self._store.changes.untaken(job.id)):
            return job
        if not _alter_trials(untaken):
            taken = TakenChanges(untaken[-1].number, {})
            return self._journal.record(job, JobUpdate(job, steering=taken))
        store = self._store
        search = open_search(store.spec(job.id), job.id, store.trials(job.id), job.seconds)
        kept = {name: getattr(job, name) for name in ("state", "stop_reason", "error", "seconds")}
        update = JobUpdate(
            search.result(final=job.state != "queued").model_copy(update=kept),
            trials=search.take_changes(),
            folders=search.take_folder_updates(),
            steering=search.take_steering(),
        )
        return self._journal.record(job, update)

    def _spec(self, entry: Entry, field: str, of_points: bool) -> Spec:
        """Return the spec of a job that can take this kind of change."""
        job_id = entry.result.id
        if entry.kind == "rounds":
            hint = "; `resume` takes a new `stop`" if field == "stop" else ""
            cause = "is not made of trials, so only its name and its tags can change"
            raise Conflict(f"{field}: job {job_id} {cause}{hint}")
        spec = self._store.spec(job_id)
        if of_points and not takes_points(spec):
            cause = "trains models that go on from checkpoints"
            can = "only its name, tags, `parallel` and `stop` can change"
            raise Conflict(f"{field}: job {job_id} {cause}, so {can}")
        return spec

    def _see_taken(self, before: Entry, change: JobChange) -> None:
        """Wait until the stored job reflects a change, or make it do so if it is not running."""
        job_id, deadline = before.result.id, time.monotonic() + TAKING_SECONDS
        while change.steers and time.monotonic() < deadline:
            with self._lock_of(job_id):
                # The state is read first: a job that has ended takes no change after that.
                state = self._store.entry(job_id).result.state
                if change not in self._store.changes.untaken(job_id):
                    return
                if before.kind == "external" and state in ("queued", "running"):
                    return self._ask_tell.follow_changes(job_id)
                if state != "running":
                    return self._take_at_rest(before.result, change, state == "queued")
            time.sleep(POLL_SECONDS)

    def _take_at_rest(self, before: Result, change: JobChange, is_queued: bool) -> None:
        if is_queued and not (_alter_trials([change]) and self._store.trials(before.id, limit=1)):
            return  # It has nothing to bring up to date, and keeps its place in the queue.
        with self._stopped(before.id) as job:
            # A job may also have reached its old limit just as the new one was stored.
            if change.stop and job.state in FINISHED and job.state in (before.state, "succeeded"):
                job = self._journal.change(job, "queued")
            self.settled(job)


def _refuse_ended(job: Result, field: str, advice: str) -> None:
    if job.state in FINISHED:
        raise Conflict(f"{field}: job {job.id} has ended ({job.state}). {advice}")


def _alter_trials(changes: Sequence[JobChange]) -> bool:
    return any(change.parameters or change.stop_trial is not None for change in changes)
