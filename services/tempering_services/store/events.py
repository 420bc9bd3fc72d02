"""A job's events are numbered in the order stored, and thinned so that their number is bounded."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from tempering_services.store.sql import Transaction

EventKind = Literal["best", "change", "front", "posterior", "progress", "state"]

# Up to this id every event is kept. Trades a whole history against the size of the store.
KEPT_WHOLE = 1000
# After that id, any event but a `state` or a `change` is replaced by the next of its kind, unless
# the evaluations had grown by this factor since the one before. About 50 of each kind remain for
# each tenfold growth.
KEPT_GROWTH = 1.05


class StoredEvent(NamedTuple):
    """One event of a job's stream. `data` is a line of JSON."""

    id: int
    kind: EventKind
    data: str


class EventPage(NamedTuple):
    """Events in order. `ended` says that the job is finished and that none follows these."""

    events: list[StoredEvent]
    ended: bool


class NewEvent(NamedTuple):
    kind: EventKind
    evaluations: int
    data: str


def append_events(connection: Transaction, job_id: str, events: Sequence[NewEvent]) -> None:
    if not events:
        return
    (last,) = connection.execute(
        "SELECT coalesce(max(id), 0) FROM events WHERE job = ?", (job_id,)
    ).fetchone()
    rows = [(job_id, number, *event) for number, event in enumerate(events, last + 1)]
    insert, unthinned = "INSERT INTO events VALUES (?, ?, ?, ?, ?)", max(KEPT_WHOLE + 1 - last, 0)
    connection.executemany(insert, rows[:unthinned])
    for event, row in zip(events[unthinned:], rows[unthinned:], strict=True):
        if event.kind not in ("state", "change"):
            _drop_superseded(connection, job_id, event.kind)
        connection.execute(insert, row)


def _drop_superseded(connection: Transaction, job_id: str, kind: EventKind) -> None:
    rows = connection.execute(
        "SELECT id, evaluations FROM events WHERE job = ? AND kind = ? ORDER BY id DESC LIMIT 2",
        (job_id, kind),
    ).fetchall()
    if len(rows) == 2:
        (latest, evaluations), (_, before) = rows
        if latest > KEPT_WHOLE and evaluations <= KEPT_GROWTH * before:
            connection.execute("DELETE FROM events WHERE job = ? AND id = ?", (job_id, latest))
