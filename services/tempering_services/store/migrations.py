"""The store's format, as numbered migrations. Append to the list; never edit a released entry.

A store's format is the number of migrations that it has had. `postgres/dialect.py` runs the same
statements with PostgreSQL's types, and splits them at each semicolon.
"""

import json
import sqlite3
from collections.abc import Sequence

from tempering._run.interface import objective_summary
from tempering_services.errors import StoreError
from tempering_services.store.folding import searched_text

# This marks a statement that converts the rows of formats 1 and 2, which PostgreSQL never had.
ONLY_SQLITE = "-- only SQLite"

MIGRATIONS = [
    """
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        key TEXT UNIQUE,
        digest TEXT NOT NULL,
        kind TEXT NOT NULL,
        width INTEGER NOT NULL,
        stop TEXT NOT NULL,
        state TEXT NOT NULL,
        result TEXT NOT NULL
    );
    CREATE INDEX jobs_by_state ON jobs (state, number);
    CREATE TABLE specs (
        job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
        spec TEXT NOT NULL
    );
    CREATE TABLE checkpoints (
        job TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
        checkpoint BLOB NOT NULL
    );
    CREATE TABLE events (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        id INTEGER NOT NULL,
        kind TEXT NOT NULL,
        evaluations INTEGER NOT NULL,
        data TEXT NOT NULL,
        PRIMARY KEY (job, id)
    );
    CREATE INDEX events_by_kind ON events (job, kind, id);
    CREATE TABLE trials (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        number INTEGER NOT NULL,
        state TEXT NOT NULL,
        trial TEXT NOT NULL,
        PRIMARY KEY (job, number)
    );
    CREATE INDEX running_trials ON trials (job) WHERE state = 'running';
    """,
    """
    CREATE TABLE trial_files (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        number INTEGER NOT NULL,
        name TEXT NOT NULL,
        content BLOB NOT NULL,
        PRIMARY KEY (job, number, name)
    );
    """,
    # `trial_files` stays until `old_files.py` has made files of its rows, and is then empty.
    """
    CREATE TABLE kept_files (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        number INTEGER NOT NULL,
        name TEXT NOT NULL,
        key TEXT NOT NULL,
        size BIGINT NOT NULL,
        digest TEXT NOT NULL,
        PRIMARY KEY (job, number, name)
    );
    CREATE INDEX kept_files_by_key ON kept_files (key);
    CREATE TABLE unswept_jobs (job TEXT PRIMARY KEY);
    CREATE TABLE file_location (location TEXT NOT NULL);
    CREATE TABLE changes (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        number INTEGER NOT NULL,
        key TEXT,
        sets_parameters INTEGER NOT NULL,
        taken INTEGER NOT NULL,
        change TEXT NOT NULL,
        PRIMARY KEY (job, number)
    );
    CREATE TABLE listings (
        number INTEGER PRIMARY KEY,
        job TEXT NOT NULL UNIQUE REFERENCES jobs (id) ON DELETE CASCADE,
        state TEXT NOT NULL,
        owner TEXT,
        value DOUBLE PRECISION,
        evaluations BIGINT NOT NULL DEFAULT 0,
        seconds DOUBLE PRECISION NOT NULL DEFAULT 0,
        folded_tags TEXT NOT NULL DEFAULT '',
        folded_name TEXT NOT NULL DEFAULT '',
        searched TEXT NOT NULL DEFAULT '',
        name TEXT,
        tags TEXT NOT NULL DEFAULT '[]',
        objective TEXT,
        finished_at TEXT
    );
    -- only SQLite
    INSERT INTO listings
        (number, job, state, owner, value, evaluations, seconds, name, finished_at, objective)
        SELECT number, id, state, json_extract(result, '$.owner'),
            json_extract(result, '$.best.value'), json_extract(result, '$.evaluations'),
            json_extract(result, '$.seconds'), json_extract(result, '$.name'),
            json_extract(result, '$.finished_at'),
            summary_of(json_remove(json_extract(spec, '$.objective'), '$.data', '$.files'))
        FROM jobs JOIN specs ON job = id;
    -- only SQLite
    UPDATE listings SET folded_name = searched_text(name),
        searched = searched_text(name, objective, owner, job);
    CREATE TABLE secrets (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        name TEXT NOT NULL,
        value TEXT NOT NULL,
        PRIMARY KEY (job, name)
    );
    CREATE TABLE webhooks (
        job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
        event TEXT NOT NULL,
        url TEXT NOT NULL,
        PRIMARY KEY (job, event)
    );
    CREATE TABLE deliveries (
        id TEXT PRIMARY KEY,
        job TEXT NOT NULL,
        event TEXT NOT NULL,
        url TEXT NOT NULL,
        owner TEXT,
        attempts INTEGER NOT NULL,
        due DOUBLE PRECISION NOT NULL,
        body TEXT NOT NULL
    );
    CREATE INDEX deliveries_by_due ON deliveries (due);
    CREATE INDEX deliveries_by_job ON deliveries (job);
    CREATE TABLE documents (name TEXT PRIMARY KEY, content BLOB NOT NULL);
    CREATE TABLE servers (id TEXT PRIMARY KEY, expires DOUBLE PRECISION NOT NULL);
    CREATE TABLE holds (
        job TEXT PRIMARY KEY,
        server TEXT NOT NULL REFERENCES servers (id) ON DELETE CASCADE
    );
    CREATE TABLE calls (
        id TEXT PRIMARY KEY,
        caller TEXT NOT NULL REFERENCES servers (id) ON DELETE CASCADE,
        request TEXT NOT NULL,
        taken INTEGER NOT NULL,
        answer TEXT
    );
    """,
]


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def refuse_newer(found: int, what: str) -> None:
    if found > len(MIGRATIONS):
        raise StoreError(
            f"{what} has store format {found}, from a newer release of Tempering; this one reads "
            f"formats up to {len(MIGRATIONS)}. Upgrade Tempering"
        )


def migrate(connection: sqlite3.Connection, steps: Sequence[str] | None = None) -> None:
    """Apply the migrations that the store lacks, each wholly or not at all."""
    connection.create_function("searched_text", -1, searched_text)
    connection.create_function("summary_of", 1, lambda t: objective_summary(json.loads(t or "{}")))
    done = format_of(connection)
    for number, script in enumerate((steps or MIGRATIONS)[done:], done + 1):
        connection.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT;")
