"""Stores what happens to jobs as results and events, and then notifies the subscribers."""

import hashlib
import json
import logging
import secrets
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from tempering import Result, Spec
from tempering._run.interface import (
    SUMMARIZED,
    Improvement,
    JobChange,
    State,
    Stop,
    objective_summary,
    seeded,
    spec_warnings,
)
from tempering_services.admission import kind_of, width_of
from tempering_services.logs import log_job
from tempering_services.protocol import JobUpdate, without_waits
from tempering_services.store import FINISHED, Entry, NewEvent, Store


class Journal:
    """All changes to stored jobs go through this class.

    For any one job, only one thread may call it at a time. If it is `dated`, it is a server's: jobs
    get the times at which they were made, started and finished, and keep secrets and webhooks.
    """

    def __init__(self, store: Store, *, dated: bool = False) -> None:
        self.store = store
        self._dated = dated
        self.totals: Counter[str] = Counter()
        self._evaluations: Counter[str | None] = Counter()
        self._lock = threading.Lock()
        self._listeners: dict[str, list[Callable[[], object]]] = {}

    def add(
        self,
        job_id: str,
        spec: Spec,
        key: str | None,
        digest: str,
        owner: str | None = None,
        is_held: bool = True,
    ) -> Entry:
        spec = seeded(spec)
        assert spec.seed is not None
        result = Result(
            id=job_id,
            name=spec.name,
            tags=spec.tags,
            objective=objective_summary(_fields(spec.objective, *SUMMARIZED)),
            state="queued",
            seed=spec.seed,
            warnings=spec_warnings(spec),
            owner=owner,
            created_at=self._now(),
        )
        entry = Entry(result, kind_of(spec), width_of(spec))
        self.store.add(entry, spec, key, digest, _state_event(result), self._dated, is_held)
        _log_state(result)
        return entry

    def record(self, before: Result, update: JobUpdate) -> Result:
        """Store an update and its events. `before` is the result that was stored last."""
        result = self._following(before, update.result)
        bests = list(update.improvements)
        is_same = before.best and result.best and before.best.trial == result.best.trial
        if update.steering and result.best and not (is_same or bests):
            # New ranges may shut out the best or let a better one back in.
            spent = _fields(result, "evaluations", "seconds")
            bests = [Improvement(**dict(result.best), **spent)]
        events = [NewEvent("best", best.evaluations, best.model_dump_json()) for best in bests]
        if [p.trial for p in result.front] != [p.trial for p in before.front]:
            events.append(_front_event(result))
        if result.posterior and result.posterior != before.posterior:
            events.append(_posterior_event(result))
        if _shows_progress(before, result):
            events.append(_progress_event(result))
        if result.state != before.state:
            events.append(_state_event(result))
        self.store.update(
            result,
            events,
            checkpoint=update.checkpoint,
            trials=update.trials,
            folders=update.folders,
            steering=update.steering,
            added_files=update.added_files,
        )
        with self._lock:
            self._evaluations[result.owner] += max(result.evaluations - before.evaluations, 0)
        if result.state != before.state:
            _log_state(result)
        if events:
            self.wake(result.id, result.owner)
        return result

    def change(
        self, before: Result, state: State, *, error: str | None = None, stop: Stop | None = None
    ) -> Result:
        """Change a job's state for a reason outside its search, such as a user's request."""
        reason = {"cancelled": "cancelled", "failed": "error"}.get(state)
        fields = {"state": state, "stop_reason": reason, "error": error}
        result = self._following(before, without_waits(before).model_copy(update=fields))
        changed = state != before.state
        self.store.update(result, [_state_event(result)] if changed else [], stop=stop)
        if changed:
            _log_state(result)
            self.wake(result.id, result.owner)
        return result

    def add_change(
        self, job: Result, fields: dict[str, Any], by: str | None, key: str | None = None
    ) -> JobChange:
        """Store a user's change. It leaves the result alone, so the job may be running."""
        number = self.store.changes.last(job.id) + 1
        change = JobChange(
            number=number, evaluations=job.evaluations, at=self._now(), by=by, **fields
        )
        self.store.changes.add(job, change, key)
        asked = ("name", "tags", "parallel", "stop", "parameters", "enqueue", "stop_trial")
        changed = change.model_dump(include={*asked}, exclude_defaults=True)
        log_job(job.id, job.owner, f"change {number}: {', '.join(changed)}")
        self.wake(job.id, job.owner)
        return change

    def delete(self, job_id: str) -> None:
        job = self.store.entry(job_id).result
        self.store.delete(job_id)
        log_job(job_id, job.owner, "deleted")
        self.wake(job.id, job.owner)

    def evaluations(self) -> Counter[str | None]:
        """Return how many each owner's jobs have made since the journal was opened."""
        with self._lock:
            return self._evaluations.copy()

    def count(self, what: str, more: int) -> None:
        with self._lock:
            self.totals[what] += more

    @contextmanager
    def subscribed(self, job_id: str, wake: Callable[[], object]) -> Iterator[None]:
        with self._lock:
            self._listeners.setdefault(job_id, []).append(wake)
        try:
            yield
        finally:
            with self._lock:
                self._listeners[job_id].remove(wake)
                if not self._listeners[job_id]:
                    del self._listeners[job_id]

    def _now(self) -> datetime | None:
        return datetime.now(UTC) if self._dated else None

    def _following(self, before: Result, result: Result) -> Result:
        """Return the result with the labels and the times, of which a search knows nothing."""
        now, has_run = self._now(), result.state in ("running", "succeeded")
        ended_at = before.finished_at if result.state == before.state else now
        known = _fields(before, "name", "tags", "objective", "owner", "created_at") | {
            "packages": before.packages or result.packages,
            "started_at": before.started_at or (now if has_run else None),
            "finished_at": ended_at if result.state in FINISHED else None,
        }
        return result.model_copy(update=known)

    def wake(self, job_id: str, owner: str | None = None) -> None:
        """Tell a job's subscribers that it may have new events."""
        with self._lock:
            listeners = list(self._listeners.get(job_id, ()))
        for wake in listeners:
            try:
                wake()
            except Exception as error:
                log_job(job_id, owner, f"a reader could not be woken: {error}", logging.WARNING)

    def wake_all(self) -> None:
        with self._lock:
            job_ids = list(self._listeners)
        for job_id in job_ids:
            self.wake(job_id)


def new_id() -> str:
    return secrets.token_hex(6)


def digest_of(spec: Spec) -> str:
    """Return a hash that identifies the spec. It stays the same when a release adds fields."""
    # The names of groups are filled in from the data, and earlier releases did not store them.
    text = spec.model_dump_json(exclude_defaults=True, exclude={"objective": {"groups"}})
    return hashlib.sha256(text.encode()).hexdigest()


def _shows_progress(before: Result, result: Result) -> bool:
    """Return whether a progress event is due: once a second, and when the warnings change."""
    return int(result.seconds) > int(before.seconds) or result.warnings != before.warnings


def _progress_event(result: Result) -> NewEvent:
    fields = _fields(result, "evaluations", "failed_evaluations", "seconds", "warnings")
    fields["value"] = result.best.value if result.best else None
    return NewEvent("progress", result.evaluations, json.dumps(fields, separators=(",", ":")))


def _front_event(result: Result) -> NewEvent:
    data = result.model_dump_json(include={"front", "evaluations", "seconds"})
    return NewEvent("front", result.evaluations, data)


def _posterior_event(result: Result) -> NewEvent:
    assert result.posterior
    fields = result.posterior.model_dump() | _fields(result, "evaluations", "seconds")
    return NewEvent("posterior", result.evaluations, json.dumps(fields, separators=(",", ":")))


def _state_event(result: Result) -> NewEvent:
    fields = _fields(result, "state", "stop_reason", "error")
    return NewEvent("state", result.evaluations, json.dumps(fields, separators=(",", ":")))


def _fields(record: object, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def _log_state(result: Result) -> None:
    message: str = result.state
    if result.stop_reason:
        message += f" ({result.stop_reason}) after {result.evaluations} evaluations"
    if result.error:
        # The error is quoted, so that users' text cannot be mistaken for a line of the log.
        message += f": {result.error!r}"
    log_job(result.id, result.owner, message)
