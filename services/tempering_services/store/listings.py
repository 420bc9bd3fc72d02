"""A narrow row for each job, so that a search through all jobs reads none of their results.

The row also holds the job's present name and tags. A running job stores its whole result again and
again, so these could not be changed there.
"""

import base64
import json
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from tempering import Result
from tempering._run.interface import Sort, State
from tempering_services.errors import BadRequest
from tempering_services.store.folding import folded, searched_text
from tempering_services.store.sql import Database, Transaction

LABELS = "listings.name, listings.tags, listings.objective"
# Each order has what it compares, and whether the greatest comes first unless it is reversed.
ORDERS: dict[Sort, tuple[str, bool]] = {
    "created": ("number", True),
    "name": ("searched", False),
    "best": ("value", False),
    "evaluations": ("evaluations", True),
    "seconds": ("seconds", True),
}


class JobQuery(NamedTuple):
    """Which jobs to list, and in what order. A job must meet all the filters that are given.

    `name` is a part of its name. Each word of `search` is a part of its name, objective, tags,
    owner or id. Letter case matters only in `owner`.
    """

    state: State | None = None
    owner: str | None = None
    name: str | None = None
    tags: Sequence[str] = ()
    search: str | None = None
    sort: Sort = "created"
    reverse: bool = False


def add_listing(connection: Transaction, job: Result) -> None:
    connection.execute(
        "INSERT INTO listings (number, job, owner, state, objective) "
        "SELECT number, id, ?, state, ? FROM jobs WHERE id = ?",
        (job.owner, job.objective, job.id),
    )
    write_labels(connection, job)
    write_progress(connection, job)


def write_labels(connection: Transaction, job: Result) -> None:
    """Store the job's name and tags."""
    searched = searched_text(job.name, job.objective, job.owner, job.id, *job.tags)
    connection.execute(
        "UPDATE listings SET name = ?, tags = ?, folded_name = ?, folded_tags = ?, searched = ? "
        "WHERE job = ?",
        (job.name, json.dumps(job.tags), folded(job.name), _joined(job.tags), searched, job.id),
    )


def write_progress(connection: Transaction, job: Result) -> None:
    value = job.best.value if job.best else None
    finished_at = job.finished_at and f"{job.finished_at:%Y-%m-%dT%H:%M:%S.%fZ}"
    connection.execute(
        "UPDATE listings SET state = ?, value = ?, evaluations = ?, seconds = ?, finished_at = ?"
        " WHERE job = ?",
        (job.state, value, job.evaluations, job.seconds, finished_at, job.id),
    )


def with_present_labels(connection: Transaction, job: Result) -> Result:
    """A running job's own result has the name and the tags with which its turn began."""
    query = "SELECT name, tags FROM listings WHERE job = ?"
    name, tags = connection.execute(query, (job.id,)).fetchone()
    return job.model_copy(update={"name": name, "tags": json.loads(tags)})


def labelled(result: str, name: str | None, tags: str, objective: str | None) -> Result:
    """Return a stored result with the columns that `LABELS` names."""
    job = Result.model_validate_json(result)
    job.name, job.tags, job.objective = name, json.loads(tags), objective
    return job


def page(
    database: Database, query: JobQuery, limit: int, cursor: str | None
) -> tuple[list[Result], str | None]:
    """Return some jobs without their diagnostics, and the cursor of the following ones."""
    key, descending = ORDERS[query.sort]
    descending ^= query.reverse
    if query.sort == "best":  # A job with no value comes last in either order.
        key = f"coalesce({key}, {'-' * descending}{sys.float_info.max!r})"
    tests, arguments = _filters(query)
    if cursor is not None:
        tests.append(f"({key}, number) {'<' if descending else '>'} (?, ?)")
        arguments += _place(cursor, query.sort)
    way = "DESC" if descending else "ASC"
    order = f"number {way}" if query.sort == "created" else f"place {way}, number {way}"
    # SQLite drops the diagnostics faster than they can be read. PostgreSQL refuses some JSON.
    result = "result" if database.server else "json_remove(result, '$.diagnostics')"
    rows = database.read(
        f"SELECT place, number, {result}, {LABELS} FROM ("
        f"SELECT {key} AS place, number FROM listings WHERE {' AND '.join(tests) or 'TRUE'} "
        f"ORDER BY {order} LIMIT ?"
        f") AS found JOIN jobs USING (number) JOIN listings USING (number) ORDER BY {order}",
        *arguments,
        limit + 1,
    )
    following = None
    if len(rows) > limit:
        place, number, *_ = rows[limit - 1]
        following = _cursor(place, number, query.sort)
    jobs = [labelled(*row[2:]) for row in rows[:limit]]
    for job in jobs:
        job.diagnostics = None
    return jobs, following


def _filters(query: JobQuery) -> tuple[list[str], list[Any]]:
    equal = {"state": query.state, "owner": query.owner}
    parts = [("folded_name", folded(query.name))] if query.name else []
    parts += [("folded_tags", _joined([tag.strip()])) for tag in query.tags if tag]
    parts += [("searched", word) for word in folded(query.search).split()]
    tests = [f"{column} = ?" for column, value in equal.items() if value]
    tests += [f"{column} LIKE ? ESCAPE '!'" for column, _ in parts]
    escaped = (part.replace("!", "!!").replace("%", "!%").replace("_", "!_") for _, part in parts)
    return tests, [*filter(None, equal.values()), *(f"%{part}%" for part in escaped)]


def _joined(tags: Sequence[str]) -> str:
    """No tag holds a line break, so one between two line breaks is a whole tag."""
    return "\n" + "".join(folded(tag) + "\n" for tag in tags)


def _cursor(place: object, number: int, sort: Sort) -> str:
    if sort == "created":
        return str(number)
    return base64.urlsafe_b64encode(json.dumps([sort, place, number]).encode()).decode()


def _place(cursor: str, sort: Sort) -> list[Any]:
    """Return the sort key and the number of the last job of the page before."""
    try:
        if sort == "created":
            made_for, place, number = sort, int(cursor), int(cursor)
        else:
            made_for, place, number = json.loads(base64.urlsafe_b64decode(cursor))
        kind = {"name": str, "best": float, "seconds": float}.get(sort, int)
        place, number = kind(place), int(number)
        wholes = [each for each in (place, number) if isinstance(each, int)]
        if made_for == sort and all(0 <= each < 2**63 for each in wholes) and str(place).encode():
            return [place, number]
    except (ValueError, TypeError, OverflowError, RecursionError):
        pass
    raise BadRequest("cursor: not one that an earlier page in this order gave as `next`")
