"""The webhooks that are yet to be delivered. Each is stored in the transaction of its event.

A delivery outlives its job, so that a job which is deleted as soon as it ends is still announced.
"""

import json
import secrets
import time
from collections.abc import Iterable
from typing import NamedTuple

from tempering import Result, Spec
from tempering._run.interface import FINISHED
from tempering_services.store.events import NewEvent
from tempering_services.store.listings import with_present_labels
from tempering_services.store.sql import Database, Transaction

_COLUMNS = "id, job, event, url, owner, attempts"


class Delivery(NamedTuple):
    id: str
    job: str
    event: str
    url: str
    owner: str | None
    attempts: int


class StoredDeliveries:
    def __init__(self, database: Database) -> None:
        self._database = database

    def due(self, now: float) -> list[Delivery]:
        query = f"SELECT {_COLUMNS} FROM deliveries WHERE due <= ? ORDER BY due, event"
        return [Delivery(*row) for row in self._database.read(query, now)]

    def count(self) -> int:
        return self._database.read("SELECT count(*) FROM deliveries")[0][0]

    def claim(self, delivery: Delivery, until: float) -> str | None:
        """Count an attempt, and return the body. None means that it was replaced or claimed."""
        with self._database.writing() as connection:
            rows = connection.execute(
                "UPDATE deliveries SET attempts = attempts + 1, due = ?"
                " WHERE id = ? AND attempts = ? RETURNING body",
                (until, delivery.id, delivery.attempts),
            ).fetchall()
        return rows[0][0] if rows else None

    def postpone(self, delivery: Delivery, until: float) -> None:
        with self._database.writing() as connection:
            connection.execute(
                "UPDATE deliveries SET due = ?"
                " WHERE id = ? OR (job = ? AND event = ? AND event = 'best')",
                (until, delivery.id, delivery.job, delivery.event),
            )

    def remove(self, delivery: Delivery, next_best_at: float) -> None:
        """A newer best may have taken the delivery's place while it was sent. That one stays."""
        with self._database.writing() as connection:
            connection.execute("DELETE FROM deliveries WHERE id = ?", (delivery.id,))
            if delivery.event == "best":
                connection.execute(
                    "UPDATE deliveries SET attempts = 0, due = ? WHERE job = ? AND event = 'best'",
                    (next_best_at, delivery.job),
                )


def write_webhook(connection: Transaction, job_id: str, spec: Spec) -> None:
    if notify := spec.notify:
        rows = [(job_id, event, notify.url) for event in set(notify.on)]
        connection.executemany("INSERT INTO webhooks VALUES (?, ?, ?)", rows)


def queue_deliveries(connection: Transaction, job: Result, events: Iterable[NewEvent]) -> None:
    """Store what the job's webhook is to be told of these events. Only its latest best waits."""
    kinds = {event.kind for event in events}
    news = {
        "best": bool(kinds & {"best", "front"}),
        "end": "state" in kinds and job.state in FINISHED,
    }
    if not any(news.values()):
        return
    query = "SELECT event, url FROM webhooks WHERE job = ? ORDER BY event"
    for event, url in connection.execute(query, (job.id,)).fetchall():
        if not news[event]:
            continue
        message = f"msg_{secrets.token_hex(12)}", _body(event, with_present_labels(connection, job))
        replace = "UPDATE deliveries SET id = ?, body = ? WHERE job = ? AND event = 'best'"
        if event != "best" or not connection.execute(replace, (*message, job.id)).rowcount:
            connection.execute(
                "INSERT INTO deliveries (id, body, job, event, url, owner, attempts, due)"
                " VALUES (?, ?, ?, ?, ?, ?, 0, ?)",
                (*message, job.id, event, url, job.owner, time.time()),
            )


def _body(event: str, job: Result) -> str:
    """Chat programs show `text`. It has none of the user's own, which they would read as markup."""
    what = job.state if event == "end" else "has a new best"
    text = f"Tempering job {job.id} {what} after {job.evaluations:,} evaluations"
    text += f"; the best value is {job.best.value:.6g}" if job.best else ""
    fields = job.model_dump(mode="json", exclude={"diagnostics"})
    return json.dumps({"event": event, "text": text, "job": fields}, separators=(",", ":"))
