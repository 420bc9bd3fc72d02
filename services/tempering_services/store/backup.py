"""Copies the store of a state folder, also while a server is writing to it."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from tempering._run.interface.files import FolderFileStore, StoredFile, copy_files
from tempering_services.errors import StoreError
from tempering_services.store.database import FILE_NAME
from tempering_services.store.places import ALL_FILES, DEFAULT_FOLDER, LOCATION, open_place
from tempering_services.store.removal import nothing_removed


def back_up(state: Path, target: Path, others: Iterable[str]) -> None:
    """Make `target` a state folder, with the store, its kept files and the `others` that exist."""
    source = source_of(state)
    with new_backup(target) as copy, nothing_removed(state):
        copy_database(source, copy)
        # The copy holds its files itself, wherever the server keeps them.
        place = open_place(take_location(copy), state)
        with closing(sqlite3.connect(copy / FILE_NAME)) as connection:
            rows = connection.execute(ALL_FILES).fetchall() if _has_files(connection) else []
        copy_files(map(StoredFile._make, rows), place, FolderFileStore(copy / DEFAULT_FOLDER))
        for name in others:
            if (state / name).exists():
                shutil.copy2(state / name, copy)


def source_of(state: Path) -> Path:
    if not (source := state.absolute() / FILE_NAME).is_file():
        raise StoreError(f"{state} is not a state folder: it has no {FILE_NAME}")
    return source


@contextmanager
def new_backup(target: Path) -> Iterator[Path]:
    """Give a folder to fill. It becomes `target` once it is whole. Only its owner may read it."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise StoreError(f"{target} is in the way; give a new or an empty folder")
    try:
        target.absolute().parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.absolute().parent) as scratch:
            (copy := Path(scratch, "state")).mkdir(0o700)
            yield copy
            with (copy / FILE_NAME).open("rb+") as written:
                os.fsync(written.fileno())
            copy.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise StoreError(f"no copy was made in {target}: {error}") from error


def copy_database(source: Path, folder: Path) -> None:
    """The file is read in one transaction, which does not hold up a server's writes."""
    with closing(sqlite3.connect(f"{source.as_uri()}?mode=ro", uri=True)) as connection:
        connection.execute("VACUUM INTO ?", (str(folder / FILE_NAME),))


def take_location(copy: Path) -> str:
    """Return where the original keeps its files, and make the copy forget that place."""
    with closing(sqlite3.connect(copy / FILE_NAME)) as connection, connection:
        if not _has_files(connection):
            return ""
        (location,) = connection.execute(LOCATION).fetchone()
        connection.execute("DELETE FROM file_location")
        return str(location)


def _has_files(connection: sqlite3.Connection) -> bool:
    query = "SELECT 1 FROM sqlite_master WHERE name = 'kept_files'"
    return bool(connection.execute(query).fetchone())
