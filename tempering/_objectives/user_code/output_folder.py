"""A trial's folder on its node, and what has changed in it. Nothing outside it is ever read."""

import hashlib
import itertools
import os
import posixpath
import stat
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from tempering._core import limits
from tempering._core.folders import FolderChanges, FolderContent, is_plain_name, write_files

# A file's times tick coarsely, so one that is younger than this may change with no sign in them.
_TICK_NANOSECONDS = 100_000_000
# A command runs on while its files are read. One that changes meanwhile is read so many times.
_READINGS = 3
_NAMES_SHOWN = 3
_MOST_LISTED = 10 * limits.FOLDER_FILES
_TOO_MUCH = (
    f"a folder keeps at most {limits.FOLDER_FILES:,} files and {limits.FOLDER_BYTES >> 20} MiB"
)


class FoundFile(NamedTuple):
    path: str
    status: os.stat_result


class OutputFolder:
    def __init__(self, files: FolderContent) -> None:
        self._temporary = tempfile.TemporaryDirectory(
            prefix="tempering-trial-", ignore_cleanup_errors=True
        )
        self.path = os.path.realpath(self._temporary.name)
        write_files(files.items(), self.path)
        self._digests = {name: _digest(content) for name, content in files.items()}
        self._signatures: dict[str, tuple[int, ...]] = {}
        self._left_out: defaultdict[str, list[str]] = defaultdict(list)

    def changes(self) -> FolderChanges:
        """What has changed since the last call."""
        self._left_out.clear()
        found = self._within_limits(self._regular_files())
        changes: FolderChanges = dict.fromkeys(self._digests.keys() - found.keys())
        for name in changes:
            del self._digests[name]
            self._signatures.pop(name, None)
        for name, file in found.items():
            if self._signatures.get(name) == _signature(file.status):
                continue
            content = self._read(name, file)
            if content is not None and (digest := _digest(content)) != self._digests.get(name):
                changes[name], self._digests[name] = content, digest
        return changes

    def warnings(self) -> list[str]:
        """What the last call of `changes` left out, and why."""
        return [f"{_listed(names)} not kept: {why}" for why, names in self._left_out.items()]

    @property
    def is_over_limit(self) -> bool:
        return _TOO_MUCH in self._left_out

    def close(self) -> None:
        if os.path.islink(self.path):
            os.unlink(self.path)
        self._temporary.cleanup()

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

    def _within_limits(self, files: dict[str, FoundFile]) -> dict[str, FoundFile]:
        """The smallest files are kept first."""
        kept: dict[str, FoundFile] = {}
        size = 0
        for name in sorted(files, key=lambda name: (files[name].status.st_size, name)):
            size += files[name].status.st_size
            if size <= limits.FOLDER_BYTES and len(kept) < limits.FOLDER_FILES:
                kept[name] = files[name]
            else:
                self._left_out[_TOO_MUCH].append(name)
        return kept

    def _read(self, name: str, file: FoundFile) -> bytes | None:
        cause = "it was still being written"
        try:
            for _ in range(_READINGS):
                with open(file.path, "rb", opener=_open_plainly) as opened:
                    before, now = os.fstat(opened.fileno()), time.time_ns()
                    if not stat.S_ISREG(before.st_mode) or before.st_size > limits.FOLDER_BYTES:
                        break
                    content = opened.read(before.st_size)
                    if _signature(before) == _signature(os.fstat(opened.fileno())):
                        settled = now - before.st_ctime_ns > _TICK_NANOSECONDS
                        self._signatures[name] = _signature(before) if settled else ()
                        return content
        except OSError as error:
            cause = str(error.strerror)
        self._left_out[cause].append(name)
        return None


def _open_plainly(path: str, flags: int) -> int:
    """The file may have become a link or a pipe since it was listed."""
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0))


def _signature(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _listed(names: list[str]) -> str:
    shown = ", ".join(f"{name!r:.100}" for name in sorted(names)[:_NAMES_SHOWN])
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return f"{shown}{more} {'was' if len(names) == 1 else 'were'}"
