"""The files that travel with a job's code, and how a spec carries them."""

import base64
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from tempering._core.errors import SpecError
from tempering._spec.sources import Sources
from tempering._spec.trial_fields import Binary, Files

FIELD = "objective.files"
# They are stored with the job and copied to every runner: large data belongs on a shared disk.
FILES_BYTES = 64 << 20
FILES_COUNT = 10_000
OUTSIDE = "_outside"


def sent_name(path: str) -> str:
    """Where a source file lies in the folder that is sent, which holds nothing above itself."""
    normal = PurePosixPath(os.path.normpath(path))
    return f"{OUTSIDE}/{normal.name}" if _leaves_folder(normal) else str(normal)


def _leaves_folder(path: PurePosixPath) -> bool:
    return path.is_absolute() or ".." in path.parts


def find_source(names: list[str], files: Files, sources: Sources) -> tuple[bool, str | None]:
    """Whether one of some names is a file at hand, and that name if it is yet to be read."""
    for name in names:
        if isinstance(files, dict) and sent_name(name) in files:
            return True, None
        if name in sources.attached:
            return True, name
        if sent_name(name) in sources.attached:
            return True, sent_name(name)
        if sources.folder and os.path.isfile(path := sources.folder / name):
            return True, name if path.stat().st_size <= FILES_BYTES else None
    return False, None


def read_files(files: Files, source: str | None, sources: Sources) -> dict[str, str | Binary]:
    """The listed files and folders, and the code's own source file, with their content."""
    given, listed = (files, []) if isinstance(files, dict) else ({}, files)
    paths = {sent_name(source): source} if source else {}
    for name in listed:
        if _leaves_folder(PurePosixPath(name)) or "\0" in name:
            raise SpecError(FIELD, f"{name!r:.100} is not inside the spec's folder")
        for path in _inside(name, sources):
            paths[sent_name(path)] = path
            _check_size(len(paths), 0)
    contents, size = dict(given), 0
    for name, path in paths.items():
        content = sources.read(FIELD, path)
        _check_size(0, size := size + len(content))
        contents[name] = _encoded(content)
    return contents


def is_left_out(name: str) -> bool:
    """Whether a file or a folder of this name stays behind when the folder around it is sent."""
    return name.startswith(".") or name in ("__pycache__", "__MACOSX")


def _inside(name: str, sources: Sources) -> Iterator[str]:
    """A file itself, or the files of a folder that are not hidden."""
    if (folder := sources.folder) is None:
        start = "" if (top := sent_name(name)) == "." else f"{top}/"
        is_file = name in sources.attached
        inside = [] if is_file else [path for path in sources.attached if path.startswith(start)]
        yield from inside or [name]
        return
    if not os.path.isdir(folder / name):
        yield name
        return
    for parent, folders, names in os.walk(folder / name):
        folders[:] = sorted(f for f in folders if not is_left_out(f))
        paths = (Path(parent, name) for name in sorted(names) if not is_left_out(name))
        yield from (path.relative_to(folder).as_posix() for path in paths if path.is_file())


def _encoded(content: bytes) -> str | Binary:
    try:
        if b"\0" not in content:
            return content.decode()
    except UnicodeDecodeError:
        pass
    return Binary(base64=base64.b64encode(content).decode())


def check_files(files: Files) -> None:
    contents = file_contents(files)
    _check_size(len(contents), sum(map(len, contents.values())))
    for name in contents:
        path = PurePosixPath(name)
        too_long = len(name) > 1000 or any(len(_bytes(name, part)) > 255 for part in path.parts)
        if _leaves_folder(path) or str(path) != name or name == "." or "\0" in name or too_long:
            raise SpecError(FIELD, f"{name!r:.100} is not a plain path inside the job's folder")
        if any(str(parent) in contents for parent in path.parents):
            raise SpecError(FIELD, f"{name!r} lies in a folder that is also listed as a file")


def _check_size(count: int, size: int) -> None:
    if count > FILES_COUNT or size > FILES_BYTES:
        limit = f"{FILES_COUNT:,} files and {FILES_BYTES >> 20} MiB"
        raise SpecError(FIELD, f"the limit is {limit}; let the code read large data by its path")


def file_contents(files: Files) -> dict[str, bytes]:
    """The files of a loaded spec."""
    return {name: _bytes(name, files[name]) for name in files} if isinstance(files, dict) else {}


def _bytes(name: str, content: str | Binary) -> bytes:
    try:
        return content.encode() if isinstance(content, str) else base64.b64decode(content.base64)
    except ValueError as error:
        raise SpecError(FIELD, f"{name!r:.100} is not valid text or base64: {error}") from None
