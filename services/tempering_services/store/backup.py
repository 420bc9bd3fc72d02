"""Copies the store of a state folder, also while a server is writing to it."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from tempering._run.interface.files import FolderFileStore, StoredFile, copy_files
from tempering_services.errors import StoreError
from tempering_services.store.database import FILE_NAME
from tempering_services.store.places import ALL_FILES, DEFAULT_FOLDER, LOCATION, open_place
from tempering_services.store.removal import nothing_removed


def back_up(state: Path, target: Path, others: Iterable[str]) -> None:
    """Make `target` a state folder, with the store, its kept files and those `others` that exist.

    It appears only once it is whole, and only its owner may read it.
    """
    if not (source := state.absolute() / FILE_NAME).is_file():
        raise StoreError(f"{state} is not a state folder: it has no {FILE_NAME}")
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise StoreError(f"{target} is in the way; give a new or an empty folder")
    try:
        target.absolute().parent.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=target.absolute().parent) as scratch,
            nothing_removed(state),
        ):
            (copy := Path(scratch, "state")).mkdir(0o700)
            # The copy is read in one transaction, which does not hold up the server's writes.
            with closing(sqlite3.connect(f"{source.as_uri()}?mode=ro", uri=True)) as connection:
                connection.execute("VACUUM INTO ?", (str(copy / FILE_NAME),))
            _copy_kept_files(state, copy)
            with (copy / FILE_NAME).open("rb+") as written:
                os.fsync(written.fileno())
            for name in others:
                if (state / name).exists():
                    shutil.copy2(state / name, copy)
            copy.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise StoreError(f"no backup was made in {target}: {error}") from error


def _copy_kept_files(state: Path, copy: Path) -> None:
    """The copy holds its files itself, wherever the server keeps them."""
    with closing(sqlite3.connect(copy / FILE_NAME)) as connection, connection:
        if connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'kept_files'").fetchone():
            place = open_place(connection.execute(LOCATION).fetchone()[0], state)
            files = [StoredFile(*row) for row in connection.execute(ALL_FILES)]
            copy_files(files, place, FolderFileStore(copy / DEFAULT_FOLDER))
            connection.execute("DELETE FROM file_location")
