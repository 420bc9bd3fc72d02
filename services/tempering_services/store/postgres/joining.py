"""Makes sure that a new server keeps its files where the others do, and then gives it a lease."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tempering._run.interface.files import FileStore, FileStoreError
from tempering_services.errors import StoreError
from tempering_services.store.files import StoredFiles
from tempering_services.store.places import DEFAULT_FOLDER, LOCATION, normalized
from tempering_services.store.postgres.database import PostgresDatabase
from tempering_services.store.postgres.dialect import START_LOCK
from tempering_services.store.postgres.holds import UNCONNECTED_SECONDS, Holds

# An empty file under this key shows that two servers mean the same place by the same path.
MARKER = "marker"


def join(database: PostgresDatabase, location: str | None, limit: int | None) -> StoredFiles:
    holds = Holds(database)
    with database.locked(START_LOCK):
        is_alone = not holds.others()
        files = StoredFiles(database, shared_location(database, location, is_alone), limit)
        with _explained():
            _check_marker(database, files.place, is_alone)
        holds.renew()
    return files


def shared_location(database: PostgresDatabase, wanted: str | None, is_alone: bool) -> str | None:
    """The first server settles the place, by default in its state folder, and the others follow."""
    ((known,),) = database.read(LOCATION)
    if not known and wanted is None:
        if database.folder is None:
            raise StoreError("--files: say where this store keeps its files")
        return str(database.folder / DEFAULT_FOLDER)
    if not is_alone and wanted is not None and normalized(wanted, None) != known:
        raise StoreError(
            f"--files: another server is running, and keeps this store's files in {known}. To move "
            "them, stop every server first. One that was killed counts for "
            f"{UNCONNECTED_SECONDS:g} s"
        )
    if is_alone and Path(known).is_absolute() and not database.read(_ANY_FILE):
        with suppress(OSError):
            Path(known).mkdir(mode=0o700, parents=True)
    return wanted


_ANY_FILE = "SELECT 1 FROM kept_files LIMIT 1"


def _check_marker(database: PostgresDatabase, place: FileStore, is_alone: bool) -> None:
    rows = database.read("SELECT content FROM documents WHERE name = ?", MARKER)
    if rows and rows[0][0].decode() in place.keys(MARKER):
        return
    if not is_alone:
        raise StoreError(
            f"--files: the other servers of this store see other files in "
            f"{database.read(LOCATION)[0][0]} than this one does. Give them all one folder on a "
            "shared disk, or one bucket"
        )
    place.write(key := f"{MARKER}/{secrets.token_hex(12)}", [], 0)
    with database.writing() as transaction:
        transaction.execute("DELETE FROM documents WHERE name = ?", (MARKER,))
        transaction.execute("INSERT INTO documents VALUES (?, ?)", (MARKER, key.encode()))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except FileStoreError as error:
        raise StoreError(str(error)) from error
