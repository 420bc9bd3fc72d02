"""Reads and writes jobs. Everything is stored as JSON, except the library's checkpoints."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, get_args

from tempering import Result, Spec
from tempering._run.interface import FINISHED, State, Stop, secret_values, with_changes
from tempering_services.errors import Conflict, NotFound
from tempering_services.protocol import Kind
from tempering_services.store import listings
from tempering_services.store.changes import StoredChanges, mark_taken
from tempering_services.store.database import SqliteDatabase
from tempering_services.store.deliveries import StoredDeliveries, queue_deliveries, write_webhook
from tempering_services.store.events import EventPage, NewEvent, StoredEvent, append_events
from tempering_services.store.files import StoredFiles, write_folders
from tempering_services.store.listings import JobQuery
from tempering_services.store.secrets import erase_secrets, read_secrets, write_secrets
from tempering_services.store.sql import Database, Transaction

if TYPE_CHECKING:
    from tempering._run.interface.files import StoredFile
    from tempering._run.interface.trials import FolderUpdates, TakenChanges, Trial

LARGEST_INTEGER = 2**63 - 1
LISTED_JOBS = "jobs JOIN listings USING (number)"
ENTRY = f"kind, width, result, {listings.LABELS}"
WRITE_TRIAL = """
    INSERT INTO trials VALUES (?, ?, ?, ?)
    ON CONFLICT (job, number) DO UPDATE SET state = excluded.state, trial = excluded.trial
"""


class Entry(NamedTuple):
    """A job's result, kind and width, without its spec, data and checkpoint."""

    result: Result
    kind: Kind
    width: int


class Store:
    def __init__(
        self,
        folder: Path | None,
        files: str | None = None,
        folder_limit: int | None = None,
        url: str | None = None,
    ) -> None:
        """`files` is a new place for the kept files: a folder, or `s3://bucket/prefix`.

        With the `url` of a PostgreSQL database, the jobs are there and not in the folder.
        """
        self.database: Database
        open_files: Callable[[Any, str | None, int | None], StoredFiles] = StoredFiles
        if url is None:
            self.database = SqliteDatabase(folder)
        else:
            from tempering_services.store.postgres.database import PostgresDatabase
            from tempering_services.store.postgres.joining import join

            self.database, open_files = PostgresDatabase(url, folder), join
        self.changes = StoredChanges(self.database)
        self.deliveries = StoredDeliveries(self.database)
        try:
            self.files = open_files(self.database, files, folder_limit)
        except BaseException:
            self.database.close()
            raise

    def add(
        self,
        entry: Entry,
        spec: Spec,
        key: str | None,
        digest: str,
        event: NewEvent,
        is_served: bool = False,
        is_held: bool = True,
    ) -> None:
        """Only a server's job has its webhook and its secrets stored. A used key is a Conflict.

        Unless it `is_held` by this server from the start, one of several has yet to claim it.
        """
        result, text = entry.result, spec.model_dump_json(exclude_defaults=True)
        row = (result.id, key, digest, entry.kind, entry.width, spec.stop.model_dump_json())
        with self.database.writing(len(text)) as connection:
            if not connection.execute(
                "INSERT INTO jobs (id, key, digest, kind, width, stop, state, result)"
                " VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (key) DO NOTHING",
                (*row, result.state, result.model_dump_json()),
            ).rowcount:
                raise Conflict("Idempotency-Key: already used")
            if is_held and (server := self.database.server):
                connection.execute("INSERT INTO holds VALUES (?, ?)", (result.id, server))
            connection.execute("INSERT INTO specs VALUES (?, ?)", (result.id, text))
            listings.add_listing(connection, result)
            if is_served:
                write_secrets(connection, result.id, secret_values(spec))
                write_webhook(connection, result.id, spec)
            append_events(connection, result.id, [event])

    def update(
        self,
        result: Result,
        events: Sequence[NewEvent],
        *,
        checkpoint: bytes | None = None,
        trials: Iterable[Trial] = (),
        folders: FolderUpdates | None = None,
        added_files: Iterable[StoredFile] = (),
        stop: Stop | None = None,
        steering: TakenChanges | None = None,
    ) -> None:
        """Store all of these in one transaction."""
        with self.database.writing(len(checkpoint or b""), result.id) as connection:
            connection.execute(
                "UPDATE jobs SET state = ?, result = ?, stop = coalesce(?, stop) WHERE id = ?",
                (
                    result.state,
                    result.model_dump_json(),
                    stop and stop.model_dump_json(),
                    result.id,
                ),
            )
            listings.write_progress(connection, result)
            append_events(connection, result.id, events)
            queue_deliveries(connection, result, events)
            if checkpoint is not None:
                connection.execute(
                    "INSERT INTO checkpoints VALUES (?, ?)"
                    " ON CONFLICT (job) DO UPDATE SET checkpoint = excluded.checkpoint",
                    (result.id, checkpoint),
                )
            connection.executemany(
                WRITE_TRIAL,
                ((result.id, each.number, each.state, each.model_dump_json()) for each in trials),
            )
            if steering:
                mark_taken(connection, result.id, steering)
            unnamed = write_folders(connection, result.id, folders or {}, added_files)
            if result.state in FINISHED:
                _release_trials(connection, result.id)
        if unnamed:
            self.files.remove(unnamed)

    def set_width(self, job_id: str, width: int) -> None:
        with self.database.writing(job=job_id) as connection:
            connection.execute("UPDATE jobs SET width = ? WHERE id = ?", (width, job_id))

    def release_trials(self, job_id: str) -> None:
        """Mark the trials that were running as waiting to be run again."""
        with self.database.writing(job=job_id) as connection:
            _release_trials(connection, job_id)

    def delete(self, job_id: str) -> None:
        erase_secrets(self.database, job_id)
        with self.files.deleting(job_id, takes_uploads=self.kind(job_id) == "external"):
            self.database.erase("DELETE FROM jobs WHERE id = ?", job_id, job=job_id)

    def entry(self, job_id: str) -> Entry:
        return _entry(self._row(ENTRY, job_id, LISTED_JOBS))

    def spec(self, job_id: str) -> Spec:
        """Return the job's spec as it stands, after all its changes."""
        changes = self.changes.after(job_id)
        columns = "(SELECT spec FROM specs WHERE specs.job = id), kind, width, name, tags"
        text, kind, width, name, tags = self._row(columns, job_id, LISTED_JOBS)
        parallel = {"parallel": width} if kind != "rounds" else {}
        now = {"stop": self.stop(job_id), "name": name, "tags": json.loads(tags), **parallel}
        return with_changes(Spec.model_validate_json(text), changes).model_copy(update=now)

    def secrets(self, job_id: str) -> dict[str, str]:
        return read_secrets(self.database, job_id)

    def stop(self, job_id: str) -> Stop:
        return Stop.model_validate_json(self._row("stop", job_id)[0])

    def kind(self, job_id: str) -> Kind:
        return self._row("kind", job_id)[0]

    def checkpoint(self, job_id: str) -> bytes | None:
        return self._row("(SELECT checkpoint FROM checkpoints WHERE job = id)", job_id)[0]

    def last_event(self, job_id: str) -> int:
        return self._row("(SELECT max(events.id) FROM events WHERE job = jobs.id)", job_id)[0]

    def keyed(self, key: str) -> tuple[str, str] | None:
        """Return the id and the digest of the job that was submitted with this key."""
        rows = self.database.read("SELECT id, digest FROM jobs WHERE key = ?", key)
        return rows[0] if rows else None

    def submissions(
        self, prefix: str
    ) -> list[tuple[str, str, str, str | None, int | None, int | None]]:
        """List the jobs whose key has this prefix, newest first. Only SQLite can.

        Each has its id, key and digest, and the `stop`, `parallel` and `sample.effective` that it
        was submitted with.
        """
        return self.database.read(
            "SELECT id, key, digest, json_extract(spec, '$.stop'), json_extract(spec, '$.parallel')"
            ", json_extract(spec, '$.sample.effective')"
            " FROM jobs JOIN specs ON job = id WHERE key GLOB ? ORDER BY number DESC",
            f"{prefix}*",
        )

    def unfinished(self) -> list[Entry]:
        """Return the queued and running jobs, oldest first."""
        query = f"SELECT {ENTRY} FROM {LISTED_JOBS} WHERE jobs.state IN (?, ?) ORDER BY number"
        return list(map(_entry, self.database.read(query, "queued", "running")))

    def count(self, state: State) -> int:
        return self.database.read("SELECT count(*) FROM jobs WHERE state = ?", state)[0][0]

    def counts(self) -> dict[State, int]:
        return {state: self.count(state) for state in get_args(State)}

    def unfinished_by_owner(self) -> list[tuple[str | None, State, int]]:
        return self.database.read(
            f"SELECT owner, jobs.state, count(*) FROM {LISTED_JOBS}"
            " WHERE jobs.state IN ('queued', 'running', 'paused') GROUP BY 1, 2"
        )

    def ended_before(self, time: datetime) -> list[str]:
        """Return the ids of the jobs that ended before a time, which is in UTC, to the second."""
        query = "SELECT job FROM listings WHERE finished_at < ?"
        return [job_id for (job_id,) in self.database.read(query, f"{time:%Y-%m-%dT%H:%M:%S}")]

    def page(
        self, query: JobQuery, limit: int, cursor: str | None
    ) -> tuple[list[Result], str | None]:
        return listings.page(self.database, query, limit, cursor)

    def events(self, job_id: str, after: int, limit: int) -> EventPage:
        # The state is read first: if it says finished, the last event was stored with it.
        (state,) = self._row("state", job_id)
        rows = self.database.read(
            "SELECT id, kind, data FROM events WHERE job = ? AND id > ? ORDER BY id LIMIT ?",
            job_id,
            _storable(after),
            limit + 1,
        )
        events = [StoredEvent(*row) for row in rows[:limit]]
        return EventPage(events, state in FINISHED and len(rows) <= limit)

    def trials(self, job_id: str, after: int = -1, limit: int = -1) -> list[Trial]:
        from tempering._run.interface.trials import Trial

        return list(map(Trial.model_validate_json, self.trial_texts(job_id, after, limit)))

    def trial_texts(self, job_id: str, after: int, limit: int) -> list[str]:
        self._row("id", job_id)
        rows = self.database.read(
            "SELECT trial FROM trials WHERE job = ? AND number > ? ORDER BY number LIMIT ?",
            job_id,
            _storable(after),
            LARGEST_INTEGER if limit < 0 else limit,
        )
        return [text for (text,) in rows]

    def trial(self, job_id: str, number: int) -> Trial:
        found = self.trials(job_id, after=number - 1, limit=1)
        if not found or found[0].number != number:
            raise NotFound(f"job {job_id} has no trial {number}")
        return found[0]

    def close(self) -> None:
        self.files.close()
        self.database.close()

    def _row(self, columns: str, job_id: str, tables: str = "jobs") -> Any:
        rows = self.database.read(f"SELECT {columns} FROM {tables} WHERE id = ?", job_id)
        if not rows:
            raise NotFound(f"there is no job {job_id!r}")
        return rows[0]


def _release_trials(connection: Transaction, job_id: str) -> None:
    query = "SELECT number, trial FROM trials WHERE job = ? AND state = 'running'"
    rows = [
        (job_id, number, "queued", json.dumps(json.loads(text) | {"state": "queued"}))
        for number, text in connection.execute(query, (job_id,)).fetchall()
    ]
    connection.executemany(WRITE_TRIAL, rows)


def _entry(row: Any) -> Entry:
    kind, width, *result = row
    return Entry(listings.labelled(*result), kind, width)


def _storable(number: int) -> int:
    return min(max(number, -1), LARGEST_INTEGER)
