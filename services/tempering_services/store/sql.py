"""What the store asks of a database. SQLite and PostgreSQL both provide it.

Statements are written in the SQL that both take, with `?` for each argument.
"""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Protocol


class FoundRows(Protocol):
    @property
    def rowcount(self) -> int: ...

    def fetchone(self) -> Any: ...

    def fetchall(self) -> list[Any]: ...


class Transaction(Protocol):
    def execute(self, statement: str, arguments: Sequence[Any] = (), /) -> FoundRows: ...

    def executemany(self, statement: str, rows: Iterable[Sequence[Any]], /) -> object: ...


class Database(Protocol):
    folder: Path | None
    """The state folder, in which kept files rest unless they are given another place."""
    server: str
    """This process's id among the servers that share the database. It is empty for SQLite."""

    def read(self, query: str, *arguments: object) -> list[Any]: ...

    def writing(self, size: int = 0, job: str | None = None) -> AbstractContextManager[Transaction]:
        """Open a transaction of about `size` bytes, which is on disk when the block ends.

        One that changes a `job` runs after any other of that job, and raises `NotHeld` unless this
        server holds the job.
        """

    def erase(self, statement: str, *arguments: object, job: str | None = None) -> None:
        """Delete rows, even when the disk is full if the database can."""

    def wipe(self, statement: str, *arguments: object, job: str | None = None) -> None:
        """Delete a few rows, and overwrite them if the database can."""

    def is_backed_up(self) -> bool:
        """Whether a backup may be copying kept files now."""

    def problem(self) -> str | None:
        """Return why writes fail, for as long as the next one is likely to."""

    def size(self) -> int: ...

    def close(self) -> None: ...
