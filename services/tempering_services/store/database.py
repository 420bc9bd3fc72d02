"""Opens and locks the SQLite file in the state folder, and explains its errors."""

import errno
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from tempering_services.errors import DiskFull, StoreError
from tempering_services.store.migrations import format_of, migrate, refuse_newer
from tempering_services.store.removal import is_backed_up
from tempering_services.store.space import lacks_room, means_full

FILE_NAME = "jobs.sqlite"
# This much disk space is reserved, because deleting a job needs some space before it frees any.
RESERVE_BYTES = 4 << 20
# SQLite copies the write-ahead log into the file at this length. It is well under the reserve,
# which the copy may need.
LOG_PAGES = 256
# The write-ahead log is truncated to this size after a large transaction.
LOG_BYTES = 2 << 20
# On a nearly full disk, this many pages are freed in each step. A step must fit in the reserve.
SHRINK_PAGES, PAGE_BYTES = 100, 4096
# How long an idle server reports a failed write as a problem. A job that cannot store its updates
# retries more often than this.
PROBLEM_SECONDS = 15.0
# With several connections for reading, a status request does not wait behind a large spec.
READERS = 4


def default_state() -> Path:
    """Return the state folder that a server uses by default."""
    import platformdirs

    return platformdirs.user_state_path("tempering")


class SqliteDatabase:
    """Has a connection for writing and others for reading, so a read never waits for a disk sync.

    With no folder the database is in memory.
    """

    server = ""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._failure: tuple[float, StoreError] | None = None
        self._write_lock = threading.RLock()
        self._idle_readers: SimpleQueue[sqlite3.Connection] = SimpleQueue()
        with ExitStack() as opened, self._explained():
            if folder:
                opened.enter_context(_locked(folder))
            self._writer = self._connect(opened)
            # On a full disk the server must still start, so that jobs can be deleted.
            self._with_reserve(self._prepare)
            for _ in range(READERS if folder else 0):
                self._idle_readers.put(self._connect(opened))
            self._opened = opened.pop_all()
        self._fill_reserve()

    def read(self, query: str, *arguments: object) -> list[Any]:
        with self._reader() as connection, self._explained():
            return connection.execute(query, arguments).fetchall()

    def read_blob(self, table: str, column: str, row: int, chunk_bytes: int) -> Iterator[bytes]:
        with (
            self._reader() as connection,
            self._explained(),
            connection.blobopen(table, column, row, readonly=True) as blob,
        ):
            while chunk := blob.read(chunk_bytes):
                yield chunk

    @contextmanager
    def writing(self, size: int = 0, job: str | None = None) -> Iterator[sqlite3.Connection]:
        with self._write_lock:
            try:
                with self._explained(), self._writer:
                    # A write that fits in the log but not in the file would block all later writes,
                    # even a deletion.
                    if size > LOG_PAGES * PAGE_BYTES and self._lacks(2 * size + LOG_BYTES):
                        raise OSError(errno.ENOSPC, "no room")
                    self._writer.execute("BEGIN IMMEDIATE")
                    yield self._writer
            except StoreError as error:
                self._failure = time.monotonic(), error
                raise
            self._failure = None

    def problem(self) -> str | None:
        """Return why the last write failed, for as long as the next one is likely to fail too."""
        if (failure := self._failure) is None:
            return None
        recent = time.monotonic() - failure[0] < PROBLEM_SECONDS
        return str(failure[1]) if recent or self._lacks(RESERVE_BYTES) else None

    def erase(self, statement: str, *arguments: object, job: str | None = None) -> None:
        """Delete rows and give their space back, even when the disk is full."""

        def delete() -> None:
            with self.writing() as connection:
                connection.execute(statement, arguments)

        with self._write_lock:
            self._with_reserve(delete)
            with suppress(StoreError):
                self._with_reserve(self._shrink)
            self._fill_reserve()

    def wipe(self, statement: str, *arguments: object, job: str | None = None) -> None:
        """Delete a few rows, and overwrite them in the file and in its write-ahead log."""

        def overwrite() -> None:
            self._writer.execute("PRAGMA secure_delete = ON")
            try:
                with self.writing() as connection:
                    connection.execute(statement, arguments)
            finally:
                self._writer.execute("PRAGMA secure_delete = FAST")
            self._writer.execute("PRAGMA wal_checkpoint(TRUNCATE)")

        with self._write_lock:
            self._with_reserve(overwrite)

    def is_backed_up(self) -> bool:
        return self.folder is not None and is_backed_up(self.folder)

    def size(self) -> int:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return int(self.read(query)[0][0])

    def close(self) -> None:
        with self._write_lock, ExitStack() as held:
            for _ in range(READERS):
                held.enter_context(self._reader())
            self._opened.close()

    @contextmanager
    def _reader(self) -> Iterator[sqlite3.Connection]:
        if self.folder is None:
            with self._write_lock:
                yield self._writer
            return
        connection = self._idle_readers.get()
        try:
            yield connection
        finally:
            self._idle_readers.put(connection)

    def _connect(self, opened: ExitStack) -> sqlite3.Connection:
        path = self.folder / FILE_NAME if self.folder else ":memory:"
        connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        opened.callback(connection.close)
        return connection

    def _prepare(self) -> None:
        refuse_newer(found := format_of(self._writer), f"the state folder {self.folder}")
        if found == 0:
            self._writer.execute("PRAGMA auto_vacuum = INCREMENTAL")
        self._writer.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"
            f"PRAGMA journal_size_limit = {LOG_BYTES}; PRAGMA wal_autocheckpoint = {LOG_PAGES};"
            # Some builds overwrite what is deleted, which needs as much free disk as it frees.
            "PRAGMA secure_delete = FAST;"
        )
        migrate(self._writer)

    def _fill_reserve(self) -> None:
        if self.folder:
            reserve = self.folder / "reserve"
            with suppress(OSError):
                if not reserve.exists() or reserve.stat().st_size < RESERVE_BYTES:
                    reserve.write_bytes(os.urandom(RESERVE_BYTES))

    def _with_reserve(self, write: Callable[[], None]) -> None:
        """Write and, if the disk is full, give up the reserve and write again."""
        with suppress(DiskFull), self._explained():
            return write()
        with self._explained():
            if self.folder:
                (self.folder / "reserve").unlink(missing_ok=True)
            write()

    def _shrink(self) -> None:
        """Return free pages to the disk. Moved pages go through the log, which also needs space."""
        (free,) = self._writer.execute("PRAGMA freelist_count").fetchone()
        while free > 0:
            pages = SHRINK_PAGES if self._lacks(2 * free * PAGE_BYTES) else free
            self._writer.executescript(
                f"PRAGMA incremental_vacuum({pages}); PRAGMA wal_checkpoint(TRUNCATE);"
            )
            free -= pages

    def _lacks(self, wanted: int) -> bool:
        return self.folder is not None and lacks_room(self.folder, wanted)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if means_full(error, self.folder):
                raise DiskFull(
                    f"the disk that holds the state folder {self.folder} is full, or its quota is "
                    "used up. What was stored is unharmed: free some space or delete a job"
                ) from error
            cause = getattr(error, "strerror", None) or error
            raise StoreError(f"cannot use the state folder {self.folder}: {cause}") from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder for this process. The system releases the lock if the process dies."""
    import filelock

    if folder.is_file():
        raise StoreError(f"cannot use the state folder {folder}: it is a file")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / "lock", thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise StoreError(
            f"the state folder {folder} is in use by another Tempering process: "
            "stop that one, or give another --state"
        ) from None
    try:
        yield
    finally:
        lock.release()
