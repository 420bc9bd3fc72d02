"""Folders that come in an upload as archives. They are unpacked in memory, and never on a disk."""

import functools
import gzip
import io
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import PurePosixPath, PureWindowsPath
from typing import IO, NamedTuple

from tempering._core.errors import SpecError
from tempering._spec.files import FIELD, FILES_BYTES, FILES_COUNT, is_left_out

SUFFIXES = (".zip", ".tar.gz", ".tgz")
# Folders and hidden files are entries too, and a tar file spends a few blocks on each.
MOST_ENTRIES = 3 * FILES_COUNT
TAR_BYTES = FILES_BYTES + 2048 * MOST_ENTRIES
_ZIP_ENTRY = b"PK\x01\x02"
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, struct.error)
_LIMIT = f"the limit is {FILES_COUNT:,} files and {FILES_BYTES >> 20} MiB once they are unpacked"


class ArchiveEntry(NamedTuple):
    name: str
    size: int
    is_plain_file: bool
    open: Callable[[], IO[bytes] | None]


def with_unpacked(listed: list[str], attached: Mapping[str, bytes]) -> Mapping[str, bytes]:
    """Add the files of each listed folder that was uploaded as an archive of its name."""
    unpacked: dict[str, bytes] = {}
    others = dict(attached)
    archives = [name for name in attached if name.lower().endswith(SUFFIXES) and name not in listed]
    for folder in dict.fromkeys(map(PurePosixPath, listed)):
        for archive in archives:
            stem = next(archive[: -len(s)] for s in SUFFIXES if archive.lower().endswith(s))
            if stem in (str(folder), folder.name) or (not folder.name and len(archives) == 1):
                room = FILES_BYTES - sum(map(len, unpacked.values()))
                files = _files_of(archive, attached[archive], room)
                unpacked |= _placed(files, folder, PurePosixPath(stem).name)
                others.pop(archive, None)
                break
        if len(unpacked) > FILES_COUNT:
            raise SpecError(FIELD, _LIMIT)
    return unpacked | others


def _placed(
    files: dict[PurePosixPath, bytes], folder: PurePosixPath, stem: str
) -> dict[str, bytes]:
    """An archive may hold the folder itself, or only what is in it."""
    tops = (folder, PurePosixPath(stem)) if folder.name else (PurePosixPath(stem),)
    top = next((top for top in tops if all(top in path.parents for path in files)), "")
    return {str(folder / path.relative_to(top)): content for path, content in files.items()}


def _files_of(archive: str, content: bytes, room: int) -> dict[PurePosixPath, bytes]:
    files: dict[PurePosixPath, bytes] = {}
    entries = _zip_entries if archive.lower().endswith(".zip") else _tar_entries
    try:
        for entry in entries(content):
            path = _checked_path(entry.name)
            if any(map(is_left_out, path.parts)):
                continue
            if not entry.is_plain_file:
                raise ValueError(f"{entry.name!r:.100} is a link or a device, and not a plain file")
            if path in files:
                raise ValueError(f"it holds {entry.name!r:.100} twice")
            if (room := room - entry.size) < 0 or len(files) >= FILES_COUNT:
                raise ValueError(_LIMIT)
            opened = entry.open()
            assert opened
            files[path] = opened.read(entry.size)
    except (*_DAMAGE, ValueError, OSError, EOFError, RuntimeError, OverflowError) as error:
        raise SpecError(FIELD, f"cannot unpack {archive!r:.100}: {error!s:.300}") from None
    if not files:
        raise SpecError(FIELD, f"{archive!r:.100} holds no files, hidden ones aside")
    return files


def _checked_path(name: str) -> PurePosixPath:
    # Some of Windows' programs write its own slashes into an archive.
    path = PurePosixPath(name.replace("\\", "/"))
    if PureWindowsPath(name).anchor or ".." in path.parts or not (path.name and name.isprintable()):
        raise ValueError(f"{name!r:.100} is not a plain path inside the folder")
    return path


def _zip_entries(content: bytes) -> Iterator[ArchiveEntry]:
    # The list of entries is read whole, which takes minutes if there are millions.
    if content.count(_ZIP_ENTRY) > 10 * MOST_ENTRIES:
        raise ValueError(_LIMIT)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for info in archive.infolist():
            if info.flag_bits & 1:
                raise ValueError("it has a password")
            # The readers of other methods unpack without bound, however little is asked of them.
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is not compressed in the usual way, which is Deflate")
            if not info.filename.endswith(("/", "\\")):
                is_plain = stat.S_IFMT(info.external_attr >> 16) in (0, stat.S_IFREG)
                opener = functools.partial(archive.open, info)
                yield ArchiveEntry(_zip_name(info), info.file_size, is_plain, opener)


def _zip_name(info: zipfile.ZipInfo) -> str:
    """The `zip` program and macOS write UTF-8 without setting the flag that says so."""
    if info.flag_bits & 0x800:
        return info.filename
    try:
        return info.filename.encode("cp437").decode()
    except UnicodeError:
        return info.filename


def _tar_entries(content: bytes) -> Iterator[ArchiveEntry]:
    plain = gzip.GzipFile(fileobj=io.BytesIO(content)).read(TAR_BYTES + 1)
    if len(plain) > TAR_BYTES:
        raise ValueError(_LIMIT)
    with tarfile.open(fileobj=io.BytesIO(plain), mode="r:") as archive:
        for count, member in enumerate(archive):
            if count >= MOST_ENTRIES or member.size < 0:
                raise ValueError(_LIMIT)
            if not member.isdir():
                opener = functools.partial(archive.extractfile, member)
                yield ArchiveEntry(member.name, member.size, member.isfile(), opener)
