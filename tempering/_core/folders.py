"""The files that a trial writes into its folder, as they travel and as they are saved."""

import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple


class StoredFile(NamedTuple):
    """A reference to a file in a `FileStore`, with its size in bytes and its SHA-256."""

    key: str
    size: int
    digest: str


FolderContent = dict[str, StoredFile]
"""Files by their names, in which a slash separates folders."""
FolderChanges = dict[str, StoredFile | None]
"""The files that were written, and with None those that were removed."""
NamedChunks = tuple[str, Iterable[bytes]]
"""A file's name, and its content in chunks, which are read only when they are asked for."""


def changed(content: Mapping[str, StoredFile], changes: FolderChanges) -> FolderContent:
    return {name: file for name, file in {**content, **changes}.items() if file is not None}


def is_plain_name(name: str) -> bool:
    """Whether a name is printable and stays inside a folder, on every system."""
    parts = name.split("/")
    has_drive = name[1:2] == ":"
    return name.isprintable() and not ("\\" in name or has_drive or {"", ".", ".."} & {*parts})


def write_files(files: Iterable[NamedChunks], folder: str | os.PathLike[str]) -> list[Path]:
    """Write files into a folder, replacing any of the same names, and return their paths.

    A file gets its name only once it is whole.
    """
    root, paths = Path(folder), []
    for name, chunks in files:
        path = root / name
        if not (is_plain_name(name) and path.resolve().is_relative_to(root.resolve())):
            raise ValueError(f"the file name {name!r} leads out of {root}")
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{secrets.token_hex(6)}.partial")
        try:
            with partial.open("wb") as written:
                written.writelines(chunks)
            partial.replace(path)
        except OSError as error:
            if error.errno:
                error.filename, error.filename2 = str(path), None
            raise
        finally:
            partial.unlink(missing_ok=True)
        paths.append(path)
    return paths
