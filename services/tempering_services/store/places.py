"""Where a store's kept files are. The store remembers it, and moves them to a new place."""

import secrets
from contextlib import suppress
from pathlib import Path

from tempering._run.interface.files import (
    FileLost,
    FileStore,
    FileStoreError,
    FolderFileStore,
    JobFiles,
    StoredFile,
    TemporaryFileStore,
    copy_files,
    read_intact,
)
from tempering_services.errors import BadRequest
from tempering_services.store.s3 import SCHEME, S3FileStore
from tempering_services.store.sql import Database

DEFAULT_FOLDER = "files"
LOCATION = "SELECT coalesce(max(location), '') FROM file_location"
ALL_FILES = "SELECT DISTINCT key, size, digest FROM kept_files"


def open_place(location: str, state: Path | None) -> FileStore:
    """An empty `location` stands for the state folder, wherever that is moved."""
    if location.startswith(SCHEME):
        return S3FileStore(location)
    if location:
        return FolderFileStore(Path(location))
    return FolderFileStore(state / DEFAULT_FOLDER) if state else TemporaryFileStore()


def settled_place(database: Database, wanted: str | None) -> FileStore:
    """Return the place of the files, after moving them to the one that is `wanted`, if any."""
    state, ((known,),) = database.folder, database.read(LOCATION)
    if database.server:
        state = None  # Other servers have other state folders, so the whole path is stored.
    location = known if wanted is None else normalized(wanted, state)
    place = open_place(location, state)
    if location == known:
        if known and isinstance(place, FolderFileStore) and not place.path.is_dir():
            cause = f"this store keeps its files in {known}, and there is no such folder"
            raise FileStoreError(f"{cause}. Mount it, or say with --files where they are now")
        return place
    _try_out(place)
    earlier = open_place(known, state)
    files = [StoredFile(*row) for row in database.read(ALL_FILES)]
    lacking = [file for file in files if not _holds(place, file)]
    copy_files(lacking, earlier, place)
    with database.writing() as connection:
        connection.execute("DELETE FROM file_location")
        connection.execute("INSERT INTO file_location VALUES (?)", (location,))
    # A place outside the state folder may still serve a copy of this store, so it is left alone.
    if not known:
        with suppress(FileStoreError):
            earlier.remove(file.key for file in lacking)
    return place


def normalized(location: str, state: Path | None) -> str:
    scheme, is_url, rest = location.partition("://")
    if is_url and f"{scheme.lower()}://" == SCHEME and rest.partition("/")[0]:
        return SCHEME + "/".join(filter(None, rest.split("/")))
    if is_url or not location.strip():
        raise BadRequest(f"files: give a folder or {SCHEME}bucket/prefix, not {location!r}")
    path = Path(location).expanduser().resolve()
    return "" if state and path == (state / DEFAULT_FOLDER).resolve() else str(path)


def _try_out(place: FileStore) -> None:
    """Do all that jobs will do, so that a wrong name or a lacking permission shows at the start."""
    if isinstance(place, FolderFileStore):
        with suppress(OSError):
            place.path.mkdir(mode=0o700, parents=True)
    files = JobFiles(place, f"test-{secrets.token_hex(6)}")
    list(files.read(file := files.add([b"test"], 4)))
    place.remove({file.key, *place.keys(files.job)})


def _holds(place: FileStore, file: StoredFile) -> bool:
    """The file may have been moved by hand, or by a start that was interrupted."""
    try:
        return sum(map(len, read_intact(place, file))) == file.size
    except FileLost:
        return False
