"""Serves the workers of `tempering work`: their leases, their reports and their files."""

import re
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from tempering._run.interface.files import FileLost, FileStoreError, NoRoom, StoredFile
from tempering._run.interface.trials import LeasedSearch, Trial, TrialLease, TrialReport
from tempering_services.errors import BadRequest, Conflict, DiskFull, ServiceError, StoreError
from tempering_services.external import AskTellJobs
from tempering_services.servers import on_holder
from tempering_services.store import Store


class TrialLeases:
    """What `on_holder` marks may pass between servers, so it takes and gives plain JSON."""

    def __init__(
        self,
        store: Store,
        jobs: AskTellJobs,
        lock_of: Callable[[str], threading.RLock],
        servers: Any,
    ) -> None:
        self._store, self._jobs, self._lock_of, self.servers = store, jobs, lock_of, servers

    @on_holder
    def take(self, job_id: str, lease: str, seconds: float) -> dict[str, Any]:
        """Lease a trial. Return its number and parameters, and what an earlier attempt left."""

        def order(search: LeasedSearch) -> dict[str, Any] | None:
            if not (trial := search.lease(TrialLease(id=lease, seconds=seconds))):
                return None
            made = vars(search.order(trial))
            return {name: made[name] for name in ("number", "parameters", "files", "last")}

        with self._lock_of(job_id):
            return self._jobs.hand_out(job_id, order)

    @on_holder
    def report(
        self, job_id: str, number: int, lease: str, serial: int, fields: dict[str, Any]
    ) -> str:
        """Renew a lease, take the fields of a `TrialReport`, and return the trial's state."""
        files = {name: file and StoredFile(*file) for name, file in fields["files"].items()}
        printed = fields["printed"] and tuple(fields["printed"])
        report = replace(TrialReport(**fields), files=files, printed=printed)

        def renew(search: LeasedSearch) -> Trial:
            return search.renew(number, serial, report)

        with self._lock_of(job_id):
            trial = self._leased(job_id, number, lease)
            if trial.state == "running" and trial.lease and serial > trial.lease.reports:
                for file in filter(None, files.values()):
                    self._check_uploaded(job_id, file)
            return self._jobs.answer(job_id, number, renew).state

    @on_holder
    def give_back(self, job_id: str, number: int, lease: str) -> None:
        with self._lock_of(job_id):
            self._leased(job_id, number, lease)
            self._jobs.answer(job_id, number, lambda search: search.give_back(number))

    def folder_limit(self, job_id: str) -> int:
        return self._store.files.of_job(job_id).limit

    def upload(
        self, job_id: str, number: int, lease: str, chunks: Iterable[bytes], size: int
    ) -> StoredFile:
        """Store a file. It belongs to the trial only once a report has named it."""
        self._check_running(job_id, number, lease)
        try:
            file = self._store.files.of_job(job_id).add(chunks, size)
        except FileStoreError as error:
            raise (DiskFull if isinstance(error, NoRoom) else StoreError)(str(error)) from error
        try:
            # If the job has ended meanwhile, its unnamed files were removed without this one.
            self._check_running(job_id, number, lease)
        except ServiceError:
            self._store.files.remove([file.key])
            raise
        return file

    def _check_running(self, job_id: str, number: int, lease: str) -> None:
        if self._leased(job_id, number, lease).state != "running":
            raise Conflict(f"trial {number} has ended, and takes no more files")

    def _leased(self, job_id: str, number: int, lease: str) -> Trial:
        trial = self._store.trial(job_id, number)
        if trial.state == "queued" or not trial.lease or trial.lease.id != lease:
            raise Conflict(f"lease: trial {number} is not under this lease, or no longer")
        return trial

    def _check_uploaded(self, job_id: str, file: StoredFile) -> None:
        unknown = BadRequest(f"files: {file.key!r:.100} was not uploaded to this job")
        if not re.fullmatch(f"{re.escape(job_id)}/[0-9a-f]+", file.key) or len(file.key) > 100:
            raise unknown
        try:
            self._store.files.place.read(file.key)
        except FileLost:
            raise unknown from None
        except FileStoreError as error:
            raise StoreError(str(error)) from error
