"""A trial's folder on its node, and what has changed in it. Nothing outside it is ever read."""

import hashlib
import itertools
import os
import posixpath
import stat
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from tempering._core import limits
from tempering._core.file_store import FileStoreError, chunks_of
from tempering._core.folders import (
    FolderChanges,
    FolderContent,
    StoredFile,
    is_plain_name,
    write_files,
)
from tempering._core.job_files import JobFiles
from tempering._core.scratch import ScratchFolder
from tempering._objectives.user_code.masking import HoldsSecret, SecretMask

# A file's times tick coarsely, so one that is younger than this may change with no sign in them.
_TICK_NANOSECONDS = 100_000_000
# A command runs on while its files are read. One that changes meanwhile is read so many times.
_READINGS = 3
_NAMES_SHOWN = 3
_MOST_LISTED = 10 * limits.FOLDER_FILES
# A file whose first bytes have changed is copied at once. Any other is first read to the end, to
# see whether it has changed at all.
_HEAD_BYTES = 1 << 18


class StillWritten(Exception):
    """A file changed while it was read."""


class FoundFile(NamedTuple):
    path: str
    status: os.stat_result


class OutputFolder:
    def __init__(
        self, handed: FolderContent, files: JobFiles | None, mask: SecretMask | None = None
    ) -> None:
        """Without `files`, nothing is kept. Nor is a file in which the `mask` finds a secret."""
        self._mask = mask or SecretMask(())
        self._scratch, self._files = ScratchFolder(), files
        self.path = str(self._scratch.path / "trial")
        self._stored = dict(handed)
        self._signatures: dict[str, tuple[int, ...]] = {}
        self._heads: dict[str, int] = {}
        self._changes: FolderChanges = {}
        self._left_out: defaultdict[str, list[str]] = defaultdict(list)
        self.lack_of_room: str | None = None
        """Why the last call of `changes` had no room for some files, if it had none."""
        try:
            os.mkdir(self.path)
            for name, file in handed.items():
                assert files
                (path,) = write_files([(name, files.read(file))], self.path)
                with path.open("rb") as opened:
                    self._heads[name] = _head(opened)
        except BaseException:
            self.close()
            raise

    def changes(self) -> FolderChanges:
        """Store the files that have changed since the last call, and return the changes.

        After a `FileStoreError`, another call carries on where this one was.
        """
        self._left_out.clear()
        self.lack_of_room = None
        if not (files := self._files):
            return {}
        found = self._within_limits(self._regular_files(), files.limit)
        for name in self._stored.keys() - found.keys():
            self._changes[name] = None
            del self._stored[name]
            self._signatures.pop(name, None)
        for name, file in found.items():
            if self._signatures.get(name) == _signature(file.status):
                continue
            if (stored := self._keep(name, file, files)) and stored != self._stored.get(name):
                self._changes[name] = self._stored[name] = stored
        changes, self._changes = self._changes, {}
        return changes

    def warnings(self) -> list[str]:
        """What the last call of `changes` left out, and why."""
        return [f"{_listed(names)} not kept: {why}" for why, names in self._left_out.items()]

    def close(self) -> None:
        self._scratch.close()

    def _regular_files(self) -> dict[str, FoundFile]:
        """A link to a file in the folder counts as a copy of that file."""
        entries = dict(itertools.islice(self._entries(), _MOST_LISTED))
        names_of_inode = Counter(file.status.st_ino for file in entries.values())
        found = {}
        for name, file in entries.items():
            if stat.S_ISLNK(file.status.st_mode):
                file = entries.get(self._target(name, file.path), file)
            is_shared = file.status.st_nlink > names_of_inode[file.status.st_ino]
            if not is_plain_name(name):
                self._left_out["a name must be printable, with no backslash or drive"].append(name)
            elif len(name.encode()) > (most := limits.FILE_NAME_BYTES):
                self._left_out[f"a name, with its folders, has at most {most:,} bytes"].append(name)
            elif stat.S_ISREG(file.status.st_mode) and not is_shared:
                found[name] = file
            else:
                self._left_out["only files are, and links to files in the folder"].append(name)
        return found

    def _entries(self) -> Iterator[tuple[str, FoundFile]]:
        if os.path.islink(self.path):
            self._left_out["the folder was replaced by a link"].append(".")
            return
        waiting = [""]
        while waiting:
            folder = waiting.pop()
            try:
                with os.scandir(os.path.join(self.path, folder)) as listing:
                    for entry in listing:
                        name = posixpath.join(folder, entry.name)
                        with suppress(FileNotFoundError):
                            if entry.is_dir(follow_symlinks=False):
                                waiting.append(name)
                            else:
                                yield name, FoundFile(entry.path, os.lstat(entry.path))
            except FileNotFoundError:
                pass
            except OSError as error:
                self._left_out[str(error.strerror)].append(folder or ".")

    def _target(self, name: str, link: str) -> str:
        """The name that a link spells, which is worked out without looking outside the folder."""
        try:
            target = os.readlink(link)
        except OSError:
            return name
        return os.path.relpath(os.path.join(os.path.dirname(link), target), self.path)

    def _within_limits(self, files: dict[str, FoundFile], limit: int) -> dict[str, FoundFile]:
        """The smallest files are kept first."""
        kept: dict[str, FoundFile] = {}
        size = 0
        for name in sorted(files, key=lambda name: (files[name].status.st_size, name)):
            size += files[name].status.st_size
            if size <= limit and len(kept) < limits.FOLDER_FILES:
                kept[name] = files[name]
            else:
                most = f"{limits.FOLDER_FILES:,} files and {_in_units(limit)}"
                self.lack_of_room = f"a folder keeps at most {most}"
                self._left_out[self.lack_of_room].append(name)
        return kept

    def _keep(self, name: str, file: FoundFile, files: JobFiles) -> StoredFile | None:
        cause = "it was still being written"
        try:
            for _ in range(_READINGS):
                with suppress(StillWritten), open(file.path, "rb", opener=_open_plainly) as opened:
                    return self._stored_copy(name, opened, files)
        except FileStoreError as error:
            # Only a job with a store can wait for the cause to pass.
            if files.is_halted or not files.store.is_temporary:
                raise
            cause = self.lack_of_room = str(error)
        except HoldsSecret:
            cause = "it holds the value of a secret"
        except OSError as error:
            cause = str(error.strerror)
        self._left_out[cause].append(name)
        return None

    def _stored_copy(self, name: str, opened: BinaryIO, files: JobFiles) -> StoredFile:
        """Return the stored file with this content, which is added unless it is the last one."""
        before, now = os.fstat(opened.fileno()), time.time_ns()
        if not stat.S_ISREG(before.st_mode) or before.st_size > files.limit:
            raise StillWritten

        def chunks() -> Iterator[bytes]:
            opened.seek(0)
            for chunk in itertools.chain(files.until_halted(chunks_of(opened)), [b""]):
                if _content_signature(before) != _content_signature(os.fstat(opened.fileno())):
                    raise StillWritten
                if chunk:
                    yield chunk

        stored, head = self._stored.get(name), _head(opened)
        is_alike = stored and (stored.size, self._heads[name]) == (before.st_size, head)
        if not (stored and is_alike and stored.digest == _digest(chunks())):
            stored = files.add(self._mask.checked(name, chunks()), before.st_size)
        settled = now - before.st_ctime_ns > _TICK_NANOSECONDS
        self._signatures[name], self._heads[name] = _signature(before) if settled else (), head
        return stored


def _open_plainly(path: str, flags: int) -> int:
    """The file may have become a link or a pipe since it was listed."""
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0))


def _signature(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _content_signature(status: os.stat_result) -> tuple[int, ...]:
    """An open file that is replaced by another keeps its content, and only its ctime changes."""
    return status.st_size, status.st_mtime_ns


def _head(opened: BinaryIO) -> int:
    return zlib.crc32(opened.read(_HEAD_BYTES))


def _digest(chunks: Iterator[bytes]) -> str:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.hexdigest()


def _in_units(size: int) -> str:
    for unit, shift in (("GiB", 30), ("MiB", 20), ("KiB", 10)):
        if size >> shift:
            return f"{size / (1 << shift):.4g} {unit}"
    return f"{size} bytes"


def _listed(names: list[str]) -> str:
    shown = ", ".join(f"{name!r:.100}" for name in sorted(names)[:_NAMES_SHOWN])
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return f"{shown}{more} {'was' if len(names) == 1 else 'were'}"
