"""Removes the files that no row names any more, except while a backup may still copy them."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tempering._run.interface.files import FileStore, FileStoreError

BACKUP_LOCK = "backup.lock"
# How soon files are tried again that could not be removed.
RETRY_SECONDS = 5.0


class Removal:
    def __init__(self, place: FileStore, is_backed_up: Callable[[], bool]) -> None:
        self._place, self._is_backed_up = place, is_backed_up
        self._waiting: set[str] = set()
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None

    def remove(self, keys: Iterable[str]) -> bool:
        """Remove these files now or soon. Return whether none is left waiting."""
        with self._lock:
            due, self._waiting = self._waiting.union(keys), set()
            # The rows went before this look, so a backup that starts after it needs none of them.
            is_held = bool(due) and self._is_backed_up()
        if not is_held:
            with suppress(FileStoreError):
                self._place.remove(due)
                return True
        with self._lock:
            self._waiting |= due
            self.close()
            self._timer = threading.Timer(RETRY_SECONDS, self.remove, [()])
            self._timer.daemon = True
            self._timer.start()
        return False

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()


def is_backed_up(state: Path) -> bool:
    """Whether some process is within `nothing_removed`."""
    import filelock

    if not (state / BACKUP_LOCK).exists():
        return False
    try:
        with filelock.FileLock(state / BACKUP_LOCK, blocking=False):
            return False
    except OSError as error:
        return isinstance(error, filelock.Timeout)


@contextmanager
def nothing_removed(state: Path) -> Iterator[None]:
    """Within the block, the server of this state folder removes no file."""
    import filelock

    with ExitStack() as held:
        # A folder that cannot be written has no server of this user's either.
        with suppress(OSError):
            held.enter_context(filelock.FileLock(state / BACKUP_LOCK, mode=0o644))
        yield
