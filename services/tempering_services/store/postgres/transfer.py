"""Backs a PostgreSQL store up as a state folder, and restores a state folder into one."""

import sqlite3
import tempfile
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from tempering._run.interface.files import FolderFileStore, StoredFile, copy_files
from tempering_services.errors import StoreError
from tempering_services.store import Store
from tempering_services.store.backup import copy_database, new_backup, source_of, take_location
from tempering_services.store.database import FILE_NAME
from tempering_services.store.documents import FolderDocuments
from tempering_services.store.migrations import MIGRATIONS, migrate, refuse_newer
from tempering_services.store.migrations import format_of as sqlite_format_of
from tempering_services.store.places import (
    ALL_FILES,
    DEFAULT_FOLDER,
    LOCATION,
    open_place,
    settled_place,
)
from tempering_services.store.postgres.address import Address
from tempering_services.store.postgres.database import PostgresDatabase
from tempering_services.store.postgres.dialect import (
    BACKUP_LOCK,
    START_LOCK,
    escaped,
    format_of,
    unescaped,
)
from tempering_services.store.postgres.holds import Holds
from tempering_services.store.postgres.joining import shared_location
from tempering_services.store.removal import nothing_removed

# These describe the servers and the place of the files, which a copy does not share.
NOT_COPIED = {"servers", "holds", "calls", "documents", "file_location", "unswept_jobs"}
NAME = "tempering-backup"


def back_up(url: str, target: Path, others: Iterable[str]) -> None:
    """Make `target` a state folder, with the store as it was at one moment."""
    address = Address(url)
    with address.explained(), closing(address.connect(NAME)) as source:
        if not (found := format_of(source)):
            raise StoreError(f"the database {address.shown} holds no store of Tempering's")
        refuse_newer(found, f"the database {address.shown}")
        source.execute("SET lock_timeout = 0; SET idle_in_transaction_session_timeout = 0")
        source.execute("SELECT pg_advisory_lock(%s)", [BACKUP_LOCK])
        with new_backup(target) as folder, closing(sqlite3.connect(folder / FILE_NAME)) as copy:
            copy.execute("PRAGMA auto_vacuum = INCREMENTAL")
            migrate(copy, MIGRATIONS[:found])
            source.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            for table in _tables(copy):
                for row in source.cursor(binary=True).stream(f"SELECT * FROM {table}"):
                    marks = ", ".join("?" * len(row))
                    copy.execute(f"INSERT INTO {table} VALUES ({marks})", unescaped(row))
            documents = dict(source.execute("SELECT name, content FROM documents").fetchall())
            ((location,),) = source.execute(LOCATION).fetchall()
            source.commit()
            copy.commit()
            files = [StoredFile(*row) for row in copy.execute(ALL_FILES)]
            copy_files(files, open_place(location, None), FolderFileStore(folder / DEFAULT_FOLDER))
            for name in documents.keys() & others:
                (folder / name).touch(0o600)
                (folder / name).write_bytes(documents[name])


def restore(backup: Path, url: str, state: Path, files: str | None, others: Iterable[str]) -> None:
    """Fill an empty database from a state folder of any format, wholly or not at all."""
    source, documents = source_of(backup), FolderDocuments(backup)
    kept = {name: content for name in others if (content := documents.read(name)) is not None}
    with (
        closing(PostgresDatabase(url, state)) as database,
        database.locked(START_LOCK),
        tempfile.TemporaryDirectory() as name,
        nothing_removed(backup),
    ):
        _check_empty(database, list(others))
        # An older format is migrated in a copy, so that the backup stays as it is.
        try:
            copy_database(source, scratch := Path(name))
            earlier = open_place(take_location(scratch), backup)
        except sqlite3.Error as error:
            raise StoreError(f"cannot copy the backup {backup}: {error}") from error
        with closing(sqlite3.connect(scratch / FILE_NAME)) as copy:
            refuse_newer(sqlite_format_of(copy), f"the backup {backup}")
        Store(scratch).close()
        place = settled_place(database, shared_location(database, files, is_alone=True))
        with closing(sqlite3.connect(scratch / FILE_NAME)) as copy:
            if copy.execute("SELECT 1 FROM trial_files").fetchone():
                raise StoreError(f"the disk that holds {scratch} is full; set TMPDIR to another")
            migrated = FolderFileStore(scratch / DEFAULT_FOLDER)
            held = migrated if migrated.path.exists() else earlier
            copy_files((StoredFile(*row) for row in copy.execute(ALL_FILES)), held, place)
            _insert_all(database, copy, kept)


def _check_empty(database: PostgresDatabase, documents: list[str]) -> None:
    query = "SELECT 1 FROM jobs UNION ALL SELECT 1 FROM documents WHERE name = ANY(?) LIMIT 1"
    if database.read(query, documents):
        cause = "already has jobs or tokens; restore into a new one"
        raise StoreError(f"the database {database.address.shown} {cause}")
    if Holds(database).others():
        raise StoreError(f"a server is using the database {database.address.shown}; stop it first")


def _insert_all(
    database: PostgresDatabase, copy: sqlite3.Connection, kept: dict[str, bytes]
) -> None:
    with database.connections.borrowed() as target, target.transaction():
        for table in _tables(copy):
            with target.cursor().copy(f"COPY {table} FROM STDIN") as rows:
                for row in copy.execute(f"SELECT * FROM {table}"):
                    rows.write_row(escaped(row))
        target.cursor().executemany("INSERT INTO documents VALUES (%s, %s)", kept.items())
        target.execute(
            "SELECT setval(pg_get_serial_sequence('jobs', 'number'), max(number)) FROM jobs"
        )


def _tables(copy: sqlite3.Connection) -> list[str]:
    """Every other table refers to `jobs` at most, so that one comes first."""
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    names = {name for (name,) in copy.execute(query)} - NOT_COPIED
    return ["jobs", *sorted(names - {"jobs"})]
