"""Deletes the jobs that ended longer ago than the operator keeps them."""

import logging
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from datetime import UTC, datetime, timedelta

from tempering_services.errors import NotFound, NotHeld, ServiceError
from tempering_services.logs import log, log_job
from tempering_services.store import Store

# Old jobs are looked for ten times in the period that they are kept, within these bounds.
LOOK_SECONDS = (0.2, 3600.0)


class Retention:
    def __init__(
        self,
        store: Store,
        days: float | None,
        holding: Callable[[str], AbstractContextManager[object]],
        delete: Callable[[str], None],
    ) -> None:
        self._store, self._days, self._holding, self._delete = store, days, holding, delete
        self._closed = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        if self._days is not None:
            self._thread = threading.Thread(target=self._loop, args=(self._days,), daemon=True)
            self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join()

    def _loop(self, days: float) -> None:
        kept, (least, most) = timedelta(days), LOOK_SECONDS
        while not self._closed.is_set():
            try:
                self._delete_ended_before(datetime.now(UTC) - kept)
            except ServiceError as error:
                log.error("old jobs could not be deleted: %s", error)
            self._closed.wait(min(max(kept.total_seconds() / 10, least), most))

    def _delete_ended_before(self, time: datetime) -> None:
        for job_id in self._store.ended_before(time):
            if self._closed.is_set():
                return
            with suppress(NotFound, NotHeld), self._holding(job_id):
                # It may have been extended since it was listed.
                job = self._store.entry(job_id).result
                if job.finished_at and job.finished_at < time:
                    log_job(job_id, job.owner, "is past --keep-days", logging.INFO)
                    self._delete(job_id)
