"""Becomes a program once its owner knows its process group, so that no write comes before that.

    python gate.py CHANNEL PROGRAM [ARGUMENT ...]

CHANNEL is a socket's descriptor. This script starts once a trial, so it imports nothing slow.
"""

import os
import signal
import sys


def main(channel: int, command: list[str]) -> None:
    os.write(channel, b"%d" % os.getpgrp())
    if not os.read(channel, 2):
        sys.exit(1)
    os.close(channel)
    # Python ignores these two, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except OSError as error:
        sys.exit(f"cannot start {command[0]!r}: {error.strerror}")


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
