"""The kept files of trials. The files rest in a `FileStore`, and rows here name them.

A file is whole and on disk before a row names it, and is removed only after its last row has gone.
So a crash can leave a file without a row, but never a row without its file. Such files are found
through `unswept_jobs`, which lists a job for as long as it may have any.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from tempering import Result
from tempering._run.interface import limits
from tempering._run.interface.files import (
    FileLost,
    FileStoreError,
    FolderContent,
    JobFiles,
    NoRoom,
    StoredFile,
    read_intact,
)
from tempering_services.errors import DiskFull, NotFound, StoreError
from tempering_services.protocol import WAITING_FOR_FILES
from tempering_services.store.old_files import carry_over, jobs_with_old_files
from tempering_services.store.places import settled_place
from tempering_services.store.removal import Removal
from tempering_services.store.sql import Database, Transaction

if TYPE_CHECKING:
    from tempering._run.interface.trials import FolderUpdates

MARK_UNSWEPT = "INSERT INTO unswept_jobs VALUES (?) ON CONFLICT DO NOTHING"
_HELD_ELSEWHERE = "SELECT 1 FROM holds WHERE job = ? AND server <> ?"
_UNFINISHED = """
    AND NOT EXISTS (SELECT 1 FROM trials WHERE job = files.job AND number = files.number
    AND state NOT IN ('running', 'queued'))
"""


class StoredFiles:
    def __init__(self, database: Database, location: str | None, limit: int | None) -> None:
        self._database, self._limit = database, limit or limits.FOLDER_BYTES
        with self._explained():
            self.place = settled_place(database, location)
        self._removal = Removal(self.place, database.is_backed_up)
        self._waits: dict[str, list[str]] = {}
        self._old_jobs, self._carrying = jobs_with_old_files(database), threading.Lock()
        # On a full disk the server must still start, so that jobs can be deleted. What is left
        # undone here is done when the job is next used.
        with suppress(StoreError):
            for (job_id,) in database.read("SELECT job FROM unswept_jobs"):
                self._sweep(job_id)
            for job_id in list(self._old_jobs):
                self._carry_over(job_id)

    def of_job(self, job_id: str) -> JobFiles:
        return JobFiles(self.place, job_id, self._limit)

    @contextmanager
    def writing(self, files: JobFiles | None) -> Iterator[None]:
        """Only within this block may files be added to a job. At its end, unnamed ones go."""
        if files is None:
            yield
            return
        with self._database.writing(job=files.job) as connection:
            connection.execute(MARK_UNSWEPT, (files.job,))
        try:
            with self._explained():
                yield
        finally:
            self._waits.pop(files.job, None)
            with suppress(StoreError):
                self._sweep(files.job)

    def remove_unnamed(self, job_id: str) -> None:
        """Remove the uploads that no report came to name, once a job has ended."""
        with suppress(StoreError), self.writing(self.of_job(job_id)):
            pass

    def note_waits(self, job: Result) -> None:
        """Its trials may use the files from another process, so only its warnings tell of this."""
        if waits := [text for text in job.warnings if text.startswith(WAITING_FOR_FILES)]:
            self._waits[job.id] = waits
        else:
            self._waits.pop(job.id, None)

    def problem(self) -> str | None:
        """Return why some job waits for its files, if one does."""
        return next((w[0].removeprefix(WAITING_FOR_FILES) for w in [*self._waits.values()]), None)

    def sizes(self, job_id: str, number: int) -> list[tuple[str, int]]:
        self._carry_over(job_id)
        query = "SELECT name, size FROM kept_files WHERE job = ? AND number = ?"
        return self._database.read(f"{query} ORDER BY name", job_id, number)

    def totals(self, job_id: str) -> list[tuple[int, int, int]]:
        """Return the number of each trial that has files, their count and their bytes."""
        self._carry_over(job_id)
        query = "SELECT number, count(*), CAST(sum(size) AS BIGINT) FROM kept_files WHERE job = ?"
        return self._database.read(f"{query} GROUP BY number ORDER BY number", job_id)

    def open(
        self, job_id: str, number: int, name: str, start: int = 0
    ) -> tuple[StoredFile, Iterator[bytes]]:
        """Return a file and its chunks from the byte `start` on. Damage raises at the end."""
        file = self._file(job_id, number, name)
        with self._explained():
            while True:
                try:
                    return file, self._from(start, read_intact(self.place, file))
                except FileLost:
                    # A running trial may have replaced the file since its row was read.
                    if file == (file := self._file(job_id, number, name)):
                        raise

    def folders(self, job_id: str, unfinished: bool = False) -> dict[int, FolderContent]:
        self._carry_over(job_id)
        query = "SELECT number, name, key, size, digest FROM kept_files AS files WHERE job = ?"
        found: dict[int, FolderContent] = {}
        for number, name, *file in self._database.read(query + _UNFINISHED * unfinished, job_id):
            found.setdefault(number, {})[name] = StoredFile(*file)
        return found

    def remove(self, keys: Iterable[str]) -> None:
        self._removal.remove(keys)

    @contextmanager
    def deleting(self, job_id: str, takes_uploads: bool = False) -> Iterator[None]:
        """The block deletes a job's rows. Its files go next, or after a crash at the next start."""
        query = (
            "SELECT 1 FROM kept_files WHERE job = ? UNION SELECT 1 FROM unswept_jobs WHERE job = ?"
        )
        with self._carrying:
            if has_files := takes_uploads or self._database.read(query, job_id, job_id):
                self._database.erase(MARK_UNSWEPT, job_id, job=job_id)
            yield
            self._old_jobs.discard(job_id)
        if has_files:
            with suppress(StoreError):
                self._sweep(job_id)

    def close(self) -> None:
        self._removal.close()

    def _file(self, job_id: str, number: int, name: str) -> StoredFile:
        self._carry_over(job_id)
        query = "SELECT key, size, digest FROM kept_files WHERE job = ? AND number = ? AND name = ?"
        if not (rows := self._database.read(query, job_id, number, name)):
            raise NotFound(f"trial {number} has no kept file {name!r:.200}")
        return StoredFile(*rows[0])

    def _from(self, start: int, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """The chunks before `start` are read too, since the digest is of the whole file."""
        with self._explained():
            for chunk in chunks:
                if start < len(chunk):
                    yield chunk[start:]
                start = max(start - len(chunk), 0)

    def _sweep(self, job_id: str) -> None:
        """Remove the files that no row names. This process may not be adding any meanwhile."""
        with self._explained():
            present = set(self.place.keys(job_id))
        # This is asked after the listing: a later holder's files are not in that, and an earlier
        # holder can name none any more.
        if self._database.read(_HELD_ELSEWHERE, job_id, server := self._database.server):
            return
        named = self._database.read("SELECT key FROM kept_files WHERE job = ?", job_id)
        if self._removal.remove(present.difference(key for (key,) in named)):
            with self._database.writing() as connection:
                connection.execute(
                    f"DELETE FROM unswept_jobs WHERE job = ? AND NOT EXISTS ({_HELD_ELSEWHERE})",
                    (job_id, job_id, server),
                )

    def _carry_over(self, job_id: str) -> None:
        if job_id in self._old_jobs:
            with self._carrying:
                if job_id in self._old_jobs:
                    with self.writing(self.of_job(job_id)):
                        carry_over(self._database, self.place, job_id)
                    self._old_jobs.remove(job_id)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except NoRoom as error:
            advice = "What was stored is unharmed: free some space or delete a job"
            raise DiskFull(f"{error}. {advice}") from error
        except FileStoreError as error:
            raise StoreError(str(error)) from error


def write_folders(
    connection: Transaction, job_id: str, updates: FolderUpdates, added: Iterable[StoredFile]
) -> list[str]:
    """Change the rows, and return the keys of the replaced and `added` files that none names."""
    where, doubtful = "FROM kept_files WHERE job = ? AND number = ?", {file.key for file in added}
    for number, changes in updates.items():
        before = dict(connection.execute(f"SELECT name, key {where}", (job_id, number)).fetchall())
        for name in before.keys() if changes is None else before.keys() & changes.keys():
            doubtful.add(before[name])
            connection.execute(f"DELETE {where} AND name = ?", (job_id, number, name))
        rows = [(job_id, number, name, *file) for name, file in (changes or {}).items() if file]
        connection.executemany("INSERT INTO kept_files VALUES (?, ?, ?, ?, ?, ?)", rows)
    named = "SELECT 1 FROM kept_files WHERE key = ? LIMIT 1"
    return [key for key in doubtful if not connection.execute(named, (key,)).fetchone()]
