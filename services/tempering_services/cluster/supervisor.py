"""The supervisor starts the driver, and ends it and all Ray processes when the service ends.

It runs as a script, whose arguments are a scratch folder, the descriptor of the control connection
and the driver's command. It ends all its descendants and removes the folder when a line arrives on
its standard input, or when that input closes because the parent was killed.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil

PR_SET_CHILD_SUBREAPER = 36
# How long the driver has to disconnect from a cluster that keeps running.
LEAVING_SECONDS = 2.0
ENDING_SECONDS = 3.0


def supervise(folder: str, control: int, command: list[str]) -> None:
    try:
        _adopt_orphans()
        driver = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[control])
        os.close(control)
        sys.stdin.readline()
        with suppress(subprocess.TimeoutExpired):
            driver.wait(LEAVING_SECONDS)
    finally:
        _end_descendants()
        shutil.rmtree(folder, ignore_errors=True)


def _adopt_orphans() -> None:
    """On Linux, become a subreaper, so that orphaned Ray processes remain our descendants."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        signal.signal(signal.SIGCHLD, _reap)


def _reap(*_: object) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _end_descendants() -> None:
    """Kill all descendants. They hold no state that would need a graceful shutdown."""
    deadline = time.monotonic() + ENDING_SECONDS
    while (left := psutil.Process().children(recursive=True)) and time.monotonic() < deadline:
        for process in left:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)
        _reap()


if __name__ == "__main__":
    # A service manager such as systemd may signal all processes at once. SIGTERM is ignored here,
    # so that the parent can save its jobs before Ray ends.
    signal.signal(signal.SIGTERM, lambda *_: None)
    supervise(sys.argv[1], int(sys.argv[2]), sys.argv[3:])
