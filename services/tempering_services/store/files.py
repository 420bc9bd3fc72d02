"""The kept files of trials. They are stored in the same transaction as their trial's record."""

from __future__ import annotations

import sqlite3
from typing import TYPE_CHECKING

from tempering_services.errors import NotFound
from tempering_services.store.database import Database

if TYPE_CHECKING:
    from tempering._run.interface.trials import FolderContent, FolderUpdates

_UNFINISHED = """
    AND (SELECT state FROM trials WHERE job = files.job AND number = files.number)
    IN ('running', 'queued')
"""


class StoredFiles:
    def __init__(self, database: Database) -> None:
        self._database = database

    def sizes(self, job_id: str, number: int) -> list[tuple[str, int]]:
        query = "SELECT name, length(content) FROM trial_files WHERE job = ? AND number = ?"
        return self._database.read(f"{query} ORDER BY name", job_id, number)

    def totals(self, job_id: str) -> list[tuple[int, int, int]]:
        """Return the number of each trial that has files, their count and their bytes."""
        query = "SELECT number, count(*), sum(length(content)) FROM trial_files WHERE job = ?"
        return self._database.read(f"{query} GROUP BY number ORDER BY number", job_id)

    def content(self, job_id: str, number: int, name: str) -> bytes:
        query = "SELECT content FROM trial_files WHERE job = ? AND number = ? AND name = ?"
        if not (rows := self._database.read(query, job_id, number, name)):
            raise NotFound(f"trial {number} has no kept file {name!r:.200}")
        return rows[0][0]

    def folders(self, job_id: str, unfinished: bool = False) -> dict[int, FolderContent]:
        query = "SELECT number, name, content FROM trial_files AS files WHERE job = ?"
        found: dict[int, FolderContent] = {}
        for number, name, content in self._database.read(query + _UNFINISHED * unfinished, job_id):
            found.setdefault(number, {})[name] = content
        return found


def size_of(updates: FolderUpdates) -> int:
    return sum(
        len(data or b"") for changes in updates.values() for data in (changes or {}).values()
    )


def write_folders(connection: sqlite3.Connection, job_id: str, updates: FolderUpdates) -> None:
    remove = "DELETE FROM trial_files WHERE job = ? AND number = ?"
    for number, changes in updates.items():
        if changes is None:
            connection.execute(remove, (job_id, number))
        for name, content in (changes or {}).items():
            connection.execute(f"{remove} AND name = ?", (job_id, number, name))
            if content is not None:
                row = job_id, number, name, content
                connection.execute("INSERT INTO trial_files VALUES (?, ?, ?, ?)", row)
