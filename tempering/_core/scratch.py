"""Temporary folders that may hold gigabytes, and so must not outlast a process that is killed."""

import functools
import hashlib
import os
import platform
import shutil
import stat
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path

# A lock on a folder holds on one machine only, and several machines may share a temporary folder.
_PREFIX = f"tempering-scratch-{hashlib.sha256(platform.node().encode()).hexdigest()[:8]}-"


class ScratchFolder:
    """A folder that is removed when it is closed or forgotten, or when the process ends.

    It is locked meanwhile. The next process to make one removes those that nobody has locked.
    """

    def __init__(self) -> None:
        _remove_abandoned(tempfile.gettempdir())
        self.path = Path(tempfile.mkdtemp(prefix="tempering-new-")).resolve()
        if (lock := _lock(self.path)) is not None:
            # It takes the name that others look for only now that it is locked.
            name = self.path.name.replace("tempering-new-", _PREFIX)
            self.path = self.path.rename(self.path.with_name(name))
        self.close = weakref.finalize(self, _release, self.path, lock, os.getpid())


def _lock(path: Path) -> int | None:
    """Return a descriptor that holds the folder's lock, or None if that cannot be had."""
    if sys.platform == "win32":
        return None
    import fcntl

    descriptor = None
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        if os.fstat(descriptor).st_uid == os.geteuid():
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return descriptor
    except OSError:
        pass
    if descriptor is not None:
        os.close(descriptor)
    return None


def _release(path: Path, lock: int | None, owner: int) -> None:
    if os.getpid() != owner:
        return  # A forked child leaves its parent's folder alone.
    shutil.rmtree(path, ignore_errors=True)
    if path.exists():
        # A trial may have taken away the permission to write into a folder of its own.
        for parent, folders, _ in os.walk(path):
            for folder in (Path(parent, name) for name in folders):
                with suppress(OSError):
                    if not folder.is_symlink():
                        folder.chmod(stat.S_IRWXU)
        shutil.rmtree(path, ignore_errors=True)
    if lock is not None:
        os.close(lock)


@functools.cache
def _remove_abandoned(parent: str) -> None:
    with suppress(OSError):
        for path in Path(parent).glob(f"{_PREFIX}*"):
            if (lock := _lock(path)) is not None:
                _release(path, lock, os.getpid())
