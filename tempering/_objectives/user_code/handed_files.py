"""Noticing that a trial never read the files that it was handed, by their times of access."""

import os
from collections.abc import Iterable
from contextlib import suppress

# Each watched file is held open, so that it can be asked after the trial has replaced it.
MOST_WATCHED = 64


class HandedFiles:
    def __init__(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        self._descriptors: list[int] = []
        filled = [path for path in paths if os.path.getsize(path)]
        if os.name != "posix" or not 0 < len(filled) <= MOST_WATCHED:
            return
        with suppress(OSError):
            for path in filled:
                self._descriptors.append(os.open(path, os.O_RDONLY))
            if _records_reading(self._descriptors[0]):
                for descriptor in self._descriptors:
                    _mark_unread(descriptor)
                return
        self.close()

    def are_unread(self) -> bool:
        """False also where that cannot be told, as on a file system mounted with `noatime`."""
        times = [os.fstat(descriptor).st_atime_ns for descriptor in self._descriptors]
        return bool(times) and not any(times)

    def close(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.pop())


def _mark_unread(descriptor: int) -> None:
    os.utime(descriptor, ns=(0, os.fstat(descriptor).st_mtime_ns))


def _records_reading(descriptor: int) -> bool:
    _mark_unread(descriptor)
    os.pread(descriptor, 1, 0)
    return os.fstat(descriptor).st_atime_ns != 0
