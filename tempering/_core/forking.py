"""Making `fork` safe while other threads run jobs.

A forked child has only the thread that forked, so a lock that another thread held stays locked in
it for ever, and a module that one was importing stays half made. A fork therefore waits for a
moment at which no other thread compiles, imports for this library, or holds one of its locks.
"""

import _imp
import os
import sys
import threading
import time
from contextlib import ExitStack
from operator import attrgetter
from types import FrameType
from typing import Any

# Numba and llvmlite each have one lock for the whole process, and neither prepares it for a fork.
_FOREIGN_LOCKS = {
    "numba.core.compiler_lock": "global_compiler_lock._lock",
    "llvmlite.binding.ffi": "lib._lock._lock",
}
_RETRY_SECONDS = 0.01
# An import may be waiting for the very thread that forks, so a fork waits no longer than this.
_IMPORT_SECONDS = 20.0

_locks: list[Any] = []
_held = threading.local()


def fork_safe_lock() -> "threading.RLock":
    """A lock for the life of the process, which no fork copies while another thread holds it."""
    _locks.append(lock := threading.RLock())
    return lock


def _all_locks() -> list[Any]:
    found = list(_locks)
    for module, path in _FOREIGN_LOCKS.items():
        try:
            found.append(attrgetter(path)(sys.modules[module]))
        except (KeyError, AttributeError):
            continue  # The module has not been imported yet.
    return found


def _imports_for_library(frame: FrameType | None) -> bool:
    is_importing = False
    while frame:
        module = str(frame.f_globals.get("__name__"))
        if is_importing and module.startswith("tempering"):
            return True
        is_importing |= frame.f_code.co_filename == "<frozen importlib._bootstrap>"
        frame = frame.f_back
    return False


def _try_to_hold(held: ExitStack, despite_imports: bool) -> bool:
    """Threads take the locks in several orders, so this never waits long while it holds one."""
    locks = _all_locks()
    for lock in locks:
        if not lock.acquire(timeout=_RETRY_SECONDS):
            return False
        held.callback(lock.release)
    _imp.acquire_lock()  # No further import begins while this is held.
    held.callback(_imp.release_lock)
    others = [f for thread, f in sys._current_frames().items() if thread != threading.get_ident()]
    return locks == _all_locks() and (despite_imports or not any(map(_imports_for_library, others)))


def _before_fork() -> None:
    patience = time.monotonic() + _IMPORT_SECONDS
    while True:
        with ExitStack() as held:
            if _try_to_hold(held, despite_imports=time.monotonic() > patience):
                _held.locks = held.pop_all()
                return
        time.sleep(_RETRY_SECONDS)


def _after_fork() -> None:
    if held := vars(_held).pop("locks", None):
        held.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
