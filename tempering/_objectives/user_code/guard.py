"""Runs a program, and ends everything it started once it exits or its owner lets go.

    python guard.py LIFELINE PROGRAM [ARGUMENT ...]

LIFELINE is a socket's descriptor. The owner closes its end on purpose or by dying, so this holds
after a SIGKILL too. The program's exit status, or why it could not start, is written to the socket.
This is a script that starts once a trial: it imports nothing slow.
"""

import _thread
import ctypes
import os
import signal
import sys
import time

PR_SET_CHILD_SUBREAPER = 36
# The time from SIGTERM to SIGKILL. A launcher can pass the signal on, and cancelling stays quick.
GRACE_SECONDS = 0.4


def main(lifeline: int, command: list[str]) -> None:
    os.set_inheritable(lifeline, False)
    # There are two nested guards, so that either may be killed: Ray kills an actor's direct
    # children, and a program may kill its parent.
    inner = os.fork()
    _adopt_orphans()
    try:
        if inner:
            os.waitpid(inner, 0)
        else:
            os.write(lifeline, _run(lifeline, command).encode(errors="replace"))
    finally:
        _end_descendants()
        os._exit(0)


def _run(lifeline: int, command: list[str]) -> str:
    _raise_oom_score()
    # Python ignores the first two. Ray's workers block SIGINT, and a shell's `&` ignores it.
    restored = (signal.SIGPIPE, signal.SIGXFSZ, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM)
    try:
        program = os.posix_spawnp(
            command[0], command, os.environ, setpgroup=0, setsigdef=restored, setsigmask=()
        )
    except OSError as error:
        return f"cannot start {command[0]!r}: {error.strerror}"
    _thread.start_new_thread(_end_with_owner, (lifeline, program))
    while (ended := os.wait())[0] != program:
        pass
    _signal(-program, signal.SIGKILL)
    return str(os.waitstatus_to_exitcode(ended[1]))


def _end_with_owner(lifeline: int, program: int) -> None:
    try:
        os.read(lifeline, 1)
    finally:
        _signal(-program, signal.SIGTERM)
        time.sleep(GRACE_SECONDS)
        _signal(program, signal.SIGKILL)


def _adopt_orphans() -> None:
    """On Linux even a daemon that has left the process group stays a descendant."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def _raise_oom_score() -> None:
    """The program inherits this, so the kernel kills a trial sooner than the search."""
    try:
        with open("/proc/self/oom_score_adj", "w") as score:
            score.write("1000")
    except OSError:
        pass


def _end_descendants() -> None:
    try:
        while True:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                for child in _children():
                    _signal(child, signal.SIGKILL)
                time.sleep(0.002)
    except OSError:
        pass


def _children() -> list[int]:
    return [int(p) for p in os.listdir("/proc") if p.isdigit() and _parent(p) == os.getpid()]


def _parent(process: str) -> int | None:
    try:
        with open(f"/proc/{process}/stat", "rb") as status:
            return int(status.read().rpartition(b")")[2].split()[1])
    except (OSError, IndexError):
        return None


def _signal(process: int, number: int) -> None:
    try:  # noqa: SIM105 - contextlib is slow to import
        os.kill(process, number)
    except OSError:
        pass


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
