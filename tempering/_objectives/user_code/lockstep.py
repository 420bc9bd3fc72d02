"""Keeping a command still at each value that it prints, as a generator is still at a `yield`.

Otherwise its folder could already hold the next checkpoint by the time that it is read. Linux can
stop a process group inside each write to a pipe, so there even the quickest program cannot run
ahead. Elsewhere the program is stopped as soon as its output has been read.
"""

import contextlib
import fcntl
import os
import signal
import socket
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil

from tempering._objectives.user_code.process import Listener, Process

# The longest wait for a program to stop. One that takes longer is in the kernel, and stops before
# it runs any more of its own code.
STOPPING_SECONDS = 0.1
# This many reads empty a full pipe, and still end if something outside the group keeps printing.
DRAINING_READS = 32
_STILL = (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP, psutil.STATUS_ZOMBIE)


class LockstepProcess(Process):
    """A program that stands still from each of its writes to standard output to the next `read`."""

    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        environment: Mapping[str, str],
        on_stdout: Listener | None = None,
    ) -> None:
        self._gate, theirs = socket.socketpair()
        gate = [sys.executable, "-I", "-S", str(Path(__file__).with_name("gate.py"))]
        with theirs:
            gated = [*gate, str(theirs.fileno()), *command]
            super().__init__(gated, folder, environment, on_stdout, theirs)
        self._group = 0
        self._has_written = self._is_held = self._may_be_stuck = False
        self._stops_in_writes = sys.platform == "linux"
        self.listen(self._gate.fileno(), self._open_gate)

    def read(self, seconds: float) -> bool:
        if self._is_held:
            self._is_held = False
            self._signal(signal.SIGCONT)
        self._has_written = False
        has_read = super().read(seconds)
        if self._has_written:
            self._hold(is_stopping=self._stops_in_writes)
        elif self._may_be_stuck and not has_read:
            # The kernel's stop may have come after our release. A bare second release could let
            # the program past a value, so it is stopped and read first.
            self._hold(is_stopping=False)
        return has_read

    def close(self) -> None:
        """Release the program first, since a stopped one would not hear SIGTERM."""
        if self._group and self._stops_in_writes:
            self._set_stop_in_writes(False)
        self._signal(signal.SIGCONT)
        self._group = 0
        super().close()
        self._gate.close()

    def _open_gate(self, message: bytes) -> None:
        if not message:
            return
        self._group = int(message)
        if self._stops_in_writes:
            self._set_stop_in_writes(True)
        with contextlib.suppress(OSError):
            self._gate.send(b"go")

    def _set_stop_in_writes(self, stops: bool) -> None:
        pipe = self._guard.stdout
        assert pipe
        with contextlib.suppress(ProcessLookupError):
            fcntl.fcntl(pipe, fcntl.F_SETOWN, -self._group)
        fcntl.fcntl(pipe, fcntl.F_SETSIG, signal.SIGSTOP)
        flags = fcntl.fcntl(pipe, fcntl.F_GETFL)
        fcntl.fcntl(pipe, fcntl.F_SETFL, flags | os.O_ASYNC if stops else flags & ~os.O_ASYNC)

    def _take_stdout(self, chunk: bytes) -> None:
        self._has_written = True
        super()._take_stdout(chunk)

    def _hold(self, is_stopping: bool) -> None:
        """See that the program has stopped, and read all that it wrote before."""
        if not (is_stopping and self._await_stop()):
            self._signal(signal.SIGSTOP)
            self._await_stop()
        for _ in range(DRAINING_READS):
            if not super().read(0):
                break
        self._is_held, self._may_be_stuck = True, self._has_written

    def _await_stop(self) -> bool:
        deadline = time.monotonic() + STOPPING_SECONDS
        with contextlib.suppress(psutil.Error):
            while self._group and psutil.Process(self._group).status() not in _STILL:
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.0001)
        return True

    def _signal(self, number: int) -> None:
        if self._group and not self.ended:
            with contextlib.suppress(OSError):
                os.killpg(self._group, number)
