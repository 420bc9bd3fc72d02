"""The ancestor of the driver and of all that Ray starts for it, which ends them with its parent.

It is run as a script with a scratch folder and the driver's command. When a line arrives on its
standard input, or that closes because the parent was killed, no process and no file is left.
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
# How long the driver has to take its leave of a cluster that will outlive it.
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
    """On Linux, stay the ancestor of all that Ray starts, also when a process's parent dies."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        signal.signal(signal.SIGCHLD, _reap)


def _reap(*_: object) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _end_descendants() -> None:
    """They hold nothing that is worth a gentle stop."""
    deadline = time.monotonic() + ENDING_SECONDS
    while (left := psutil.Process().children(recursive=True)) and time.monotonic() < deadline:
        for process in left:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.01)
        _reap()


if __name__ == "__main__":
    # A supervisor may signal a whole service at once. The parent decides when all of it ends.
    signal.signal(signal.SIGTERM, lambda *_: None)
    supervise(sys.argv[1], int(sys.argv[2]), sys.argv[3:])
