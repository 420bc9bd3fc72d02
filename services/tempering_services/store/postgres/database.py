"""The store's `Database` in PostgreSQL. Every write to a job first proves that we hold the job."""

import secrets
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from psycopg import ClientCursor

from tempering_services.errors import DiskFull, NotHeld, StoreError, StoreLost
from tempering_services.store.database import PROBLEM_SECONDS
from tempering_services.store.postgres.address import Address
from tempering_services.store.postgres.connections import CHANNEL, Connections
from tempering_services.store.postgres.dialect import BACKUP_LOCK, Statements, migrate

# The row stays locked until the transaction ends, so no takeover can come between this check and
# the commit. The notice is sent with the commit, and wakes the job's streams on the other servers.
FENCE = f"""
    SELECT pg_notify('{CHANNEL}', 'job ' || job || ' ' || server)::text
    FROM holds WHERE job = ? AND server = ? FOR UPDATE
"""


class PostgresDatabase:
    def __init__(self, url: str, folder: Path | None = None) -> None:
        self.address, self.folder = Address(url), folder
        self.server = f"tempering-{secrets.token_hex(6)}"
        self._full: tuple[float, str] | None = None
        with self.address.explained(), closing(self.address.connect(self.server)) as connection:
            migrate(connection, self.address.shown)
        self.connections = Connections(self.address, self.server)
        self.connections.watch()

    def read(self, query: str, *arguments: object) -> list[Any]:
        # An idle connection may have been closed by the other side, or by a firewall.
        with suppress(StoreLost):
            return self.execute(query, *arguments)
        return self.execute(query, *arguments)

    def execute(self, statement: str, *arguments: object, is_urgent: bool = False) -> list[Any]:
        """Run one statement by itself. A process that is paused in it holds no lock."""
        with self.connections.borrowed(is_urgent) as connection:
            return Statements(connection).execute(statement, arguments).fetchall()

    def execute_together(self, statements: str, **arguments: str) -> None:
        """Send a whole transaction at once, so that a pause of this process prolongs no lock."""
        with self.connections.borrowed() as connection:
            ClientCursor(connection).execute(statements, arguments)

    def notify(self, *words: str) -> None:
        self.execute("SELECT pg_notify(?, ?)::text", CHANNEL, " ".join(words))

    @contextmanager
    def writing(self, size: int = 0, job: str | None = None) -> Iterator[Statements]:
        is_committing = False
        try:
            with self.connections.borrowed() as connection:
                connection.execute("BEGIN", prepare=False)
                statements = Statements(connection)
                if job is not None and not statements.execute(FENCE, (job, self.server)).rowcount:
                    raise NotHeld(f"job {job} has been taken over by another server")
                yield statements
                is_committing = True
                connection.commit()
        except StoreLost as error:
            error.may_be_stored = is_committing
            raise
        except DiskFull as error:
            self._full = time.monotonic(), str(error)
            raise
        self._full = None

    def erase(self, statement: str, *arguments: object, job: str | None = None) -> None:
        with self.writing(job=job) as transaction:
            transaction.execute(statement, arguments)

    wipe = erase

    @contextmanager
    def locked(self, lock: int) -> Iterator[None]:
        """Only one process at a time is within the block."""
        with self.address.explained(), closing(self.address.connect(self.server)) as connection:
            connection.execute("SET lock_timeout = 0")
            connection.execute("SELECT pg_advisory_lock(%s)", [lock])
            yield

    def is_backed_up(self) -> bool:
        with suppress(StoreError):
            return not self.read("SELECT pg_try_advisory_xact_lock_shared(?)", BACKUP_LOCK)[0][0]
        return True

    def problem(self) -> str | None:
        if loss := self.connections.loss:
            return str(self.address.lost(loss))
        at, cause = self._full or (0.0, None)
        return cause if time.monotonic() - at < PROBLEM_SECONDS else None

    def size(self) -> int:
        return int(self.read("SELECT pg_database_size(current_database())")[0][0])

    def close(self) -> None:
        self.connections.close()
