"""The files that a trial writes into its folder, as they travel and as they are saved."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

FolderContent = dict[str, bytes]
"""Files by their names, in which a slash separates folders."""
FolderChanges = dict[str, bytes | None]
"""The files that were written, and with None those that were removed."""


def changed(content: Mapping[str, bytes], changes: FolderChanges) -> FolderContent:
    return {name: data for name, data in {**content, **changes}.items() if data is not None}


def is_plain_name(name: str) -> bool:
    """Whether a name is printable and stays inside a folder, on every system."""
    parts = name.split("/")
    has_drive = name[1:2] == ":"
    return name.isprintable() and not ("\\" in name or has_drive or {"", ".", ".."} & {*parts})


def write_files(files: Iterable[tuple[str, bytes]], folder: str | os.PathLike[str]) -> list[Path]:
    """Write files into a folder, replacing any of the same names, and return their paths."""
    root, paths = Path(folder), []
    for name, content in files:
        path = root / name
        if not (is_plain_name(name) and path.resolve().is_relative_to(root.resolve())):
            raise ValueError(f"the file name {name!r} leads out of {root}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        paths.append(path)
    return paths
