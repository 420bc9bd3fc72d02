"""Running a user's program under `guard.py`, and keeping the last part of its output."""

import contextlib
import os
import selectors
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import psutil

from tempering._objectives.user_code.streams import Streams

CHUNK_BYTES = 1 << 16
# A process stuck in the kernel cannot be killed; the job goes on without waiting for it.
ENDING_SECONDS = 5.0

Listener = Callable[[bytes], None]


class Process:
    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        environment: Mapping[str, str],
        on_stdout: Listener | None = None,
        channel: socket.socket | None = None,
    ) -> None:
        """Start the command. It inherits the descriptor of `channel`."""
        self._lifeline, theirs = socket.socketpair()
        guard = [sys.executable, "-I", "-S", str(Path(__file__).with_name("guard.py"))]
        with theirs:
            self._guard = subprocess.Popen(
                [*guard, str(theirs.fileno()), *command],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                pass_fds=[end.fileno() for end in (theirs, channel) if end],
                start_new_session=True,
            )
        assert self._guard.stdout and self._guard.stderr
        self.streams, self._status, self._on_stdout = Streams(), bytearray(), on_stdout
        self.ended = False
        self._selector = selectors.DefaultSelector()
        self.listen(self._guard.stdout.fileno(), self._take_stdout)
        self.listen(self._guard.stderr.fileno(), lambda chunk: self.streams.stderr.feed(chunk))
        self.listen(self._lifeline.fileno(), self._status.extend)

    def listen(self, descriptor: int, listener: Listener) -> None:
        self._selector.register(descriptor, selectors.EVENT_READ, listener)

    def read(self, seconds: float) -> bool:
        """Pass on what has been written, waiting at most so long. Says if there was anything."""
        ready = self._selector.select(seconds)
        for key, _ in ready:
            try:
                chunk = os.read(key.fd, CHUNK_BYTES)
            except ConnectionError:
                chunk = b""
            key.data(chunk)
            if not chunk:
                self._selector.unregister(key.fd)
        self.ended = self.ended or (not ready and self._guards_gone())
        self.ended = self.ended or not self._selector.get_map()
        return bool(ready)

    def _guards_gone(self) -> bool:
        return self._lifeline.fileno() not in self._selector.get_map()

    def _take_stdout(self, chunk: bytes) -> None:
        self.streams.stdout.feed(chunk)
        if self._on_stdout:
            self._on_stdout(chunk)

    def has_children(self) -> bool:
        """Whether anything runs beside the inner guard and the program itself."""
        try:
            return len(psutil.Process(self._guard.pid).children(recursive=True)) > 2
        except psutil.Error:
            return True

    @property
    def started(self) -> bool:
        return not self._status.startswith(b"cannot")

    @property
    def succeeded(self) -> bool:
        return self._status == b"0"

    def describe_end(self) -> str:
        if not self.started:
            return self._status.decode(errors="replace")
        status = int(self._status or -signal.SIGKILL)
        if status >= 0:
            return f"exited with status {status}"
        hint = ", perhaps for lack of memory" if status == -signal.SIGKILL else ""
        return f"was ended by signal {-status} ({signal.strsignal(-status)}){hint}"

    def close(self) -> None:
        """End the program and all that it started."""
        with contextlib.suppress(OSError):
            self._lifeline.shutdown(socket.SHUT_WR)
        for _ in range(int(ENDING_SECONDS / 0.001)):
            if self.ended:
                break
            self.read(0.001)
        self.ended = True
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._guard.wait(ENDING_SECONDS)
        for opened in (self._selector, self._lifeline, self._guard.stdout, self._guard.stderr):
            if opened:
                opened.close()
