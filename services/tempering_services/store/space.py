"""Tells whether the state folder has room, on its disk and within the user's quota."""

import errno
import os
import shutil
import sqlite3
import tempfile
from pathlib import Path

FULL = (errno.ENOSPC, errno.EDQUOT)
# After a failed write, a folder that cannot take this much more is taken to be full.
PROBE_BYTES = 1 << 20


def lacks_room(folder: Path, size: int) -> bool:
    """The disk's free space says nothing of a quota, so this also tries to take the room."""
    try:
        if shutil.disk_usage(folder).free < size:
            return True
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            _allocate(probe.fileno(), size)
    except OSError as error:
        return error.errno in FULL
    return False


def _allocate(descriptor: int, size: int) -> None:
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(descriptor, 0, size)
    else:
        while size > 0:
            size -= os.write(descriptor, bytes(min(size, PROBE_BYTES)))
        os.fsync(descriptor)


def means_full(error: Exception, folder: Path | None) -> bool:
    """Tell whether an error of SQLite or of the system comes from a lack of room."""
    if isinstance(error, OSError):
        return error.errno in FULL
    code = getattr(error, "sqlite_errorcode", 0)
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE):
        return True
    # SQLite reports an exceeded quota as it does any failed write, and Python hides the errno.
    unexplained = code & 0xFF in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)
    return unexplained and folder is not None and lacks_room(folder, PROBE_BYTES)
