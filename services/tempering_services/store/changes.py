"""The changes that were made to jobs. A running job learns of them only from here.

A change is `taken` once the job's stored result and trials reflect it.
"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from tempering import Result
from tempering._run.interface import JobChange
from tempering_services.store.events import NewEvent, append_events
from tempering_services.store.listings import write_labels
from tempering_services.store.sql import Database, Transaction

if TYPE_CHECKING:
    from tempering._run.interface.trials import TakenChanges


class StoredChanges:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, job: Result, change: JobChange, key: str | None = None) -> None:
        """Store a change with its event, and with the name, tags and limits that it sets."""
        text, stop = change.model_dump_json(exclude_defaults=True), change.stop
        flags = int(bool(change.parameters)), int(not change.steers)
        with self._database.writing(2 * len(text), job.id) as connection:
            connection.execute(
                "INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?)",
                (job.id, change.number, key, *flags, text),
            )
            connection.execute(
                "UPDATE jobs SET stop = coalesce(?, stop), width = coalesce(?, width) WHERE id = ?",
                (stop and stop.model_dump_json(), change.parallel, job.id),
            )
            if change.name is not None or change.tags is not None:
                name = job.name if change.name is None else change.name or None
                tags = job.tags if change.tags is None else change.tags
                write_labels(connection, job.model_copy(update={"name": name, "tags": tags}))
            append_events(connection, job.id, [NewEvent("change", change.evaluations, text)])

    def after(self, job_id: str, number: int = 0) -> list[JobChange]:
        return self._read("number > ?", job_id, number)

    def of_parameters(self, job_id: str) -> list[JobChange]:
        return self._read("sets_parameters = 1", job_id)

    def untaken(self, job_id: str) -> list[JobChange]:
        return self._read("taken = 0", job_id)

    def keyed(self, job_id: str, key: str) -> JobChange | None:
        return next(iter(self._read("key = ?", job_id, key)), None)

    def last(self, job_id: str) -> int:
        query = "SELECT coalesce(max(number), 0) FROM changes WHERE job = ?"
        return int(self._database.read(query, job_id)[0][0])

    def revision(self, job_id: str) -> int:
        """A number that rises when the parameters change, and again when the trials follow."""
        query = (
            "SELECT coalesce(sum(1 + taken), 0) FROM changes WHERE job = ? AND sets_parameters = 1"
        )
        return int(self._database.read(query, job_id)[0][0])

    def _read(self, test: str, *arguments: object) -> list[JobChange]:
        query = f"SELECT change FROM changes WHERE job = ? AND {test} ORDER BY number"
        return [JobChange.model_validate_json(t) for (t,) in self._database.read(query, *arguments)]


def mark_taken(connection: Transaction, job_id: str, taken: TakenChanges) -> None:
    """Earlier trials are edited here, because a search does not keep all of their fields."""
    connection.execute(
        "UPDATE changes SET taken = 1 WHERE job = ? AND number <= ? AND taken = 0",
        (job_id, taken.number),
    )
    for number, parameters in taken.parameters.items():
        query = "SELECT trial FROM trials WHERE job = ? AND number = ?"
        for (text,) in connection.execute(query, (job_id, number)).fetchall():
            edited = json.dumps(json.loads(text) | {"parameters": parameters})
            connection.execute(
                "UPDATE trials SET trial = ? WHERE job = ? AND number = ?", (edited, job_id, number)
            )
