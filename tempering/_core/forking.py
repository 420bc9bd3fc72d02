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
from contextlib import ExitStack, suppress
from importlib import import_module
from inspect import CO_ASYNC_GENERATOR, CO_COROUTINE, CO_GENERATOR
from operator import attrgetter
from types import FrameType
from typing import Any

# Numba and llvmlite each have one lock for the whole process, and neither prepares it for a fork.
_FOREIGN_LOCKS = {
    "numba.core.compiler_lock": "global_compiler_lock._lock",
    "llvmlite.binding.ffi": "lib._lock._lock",
    # A thread may import while it holds this lock, so a fork takes it before it blocks imports.
    "logging": "_lock",
}
_RETRY_SECONDS = 0.01
# An import may be waiting for the very thread that forks, so a fork waits no longer than this.
_IMPORT_SECONDS = 20.0
_CAN_YIELD = CO_GENERATOR | CO_COROUTINE | CO_ASYNC_GENERATOR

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


def _may_import_for_library(frame: FrameType) -> bool:
    """Whether this frame's thread is inside an import that the library began, or might be.

    The thread keeps running while its stack is read. A generator that yields meanwhile loses its
    link to its caller, which hides the rest of the stack, so the answer is then yes.
    """
    is_importing = False
    while True:
        module = str(frame.f_globals.get("__name__"))
        if is_importing and module.startswith("tempering"):
            return True
        is_importing |= frame.f_code.co_filename == "<frozen importlib._bootstrap>"
        if (caller := frame.f_back) is None:
            return bool(frame.f_code.co_flags & _CAN_YIELD)
        frame = caller


def _release(lock: Any) -> None:
    with suppress(RuntimeError):  # In a child, `logging` has already reset its own lock.
        lock.release()


def _try_to_hold(held: ExitStack, despite_imports: bool) -> bool:
    """Threads take the locks in several orders, so this never waits long while it holds one."""
    locks = _all_locks()
    for lock in locks:
        if not lock.acquire(timeout=_RETRY_SECONDS):
            return False
        held.callback(_release, lock)
    _imp.acquire_lock()  # No further import begins while this is held.
    held.callback(_imp.release_lock)
    others = [f for thread, f in sys._current_frames().items() if thread != threading.get_ident()]
    must_wait = not despite_imports and any(map(_may_import_for_library, others))
    return locks == _all_locks() and not must_wait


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
    # These modules have fork hooks that take locks, and the imports that our hook waits for may
    # need those locks. Hooks run in reverse order of registration, so ours is registered last.
    import_module("logging")
    import_module("concurrent.futures.thread")
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
