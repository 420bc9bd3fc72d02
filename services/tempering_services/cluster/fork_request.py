"""Ray runs this script in place of a new worker. It asks the fork server for one, and exits.

    python fork_request.py SOCKET ARGUMENT ...

The arguments are those that Ray would have given to Python. If the fork server declines or is gone,
this process becomes the worker itself. It starts once for each actor, so it imports nothing slow.
"""

import _socket
import marshal
import os
import sys


def is_forked(path: str, arguments: list[str]) -> bool:
    request = arguments, dict(os.environ), os.getpgrp() == os.getpid()
    channel = _socket.socket(_socket.AF_UNIX)
    try:
        channel.connect(path)
        channel.sendall(marshal.dumps(request))
        channel.shutdown(_socket.SHUT_WR)
        return bool(channel.recv(1))
    except OSError:
        return False


if __name__ == "__main__" and not is_forked(sys.argv[1], sys.argv[2:]):
    os.execv(sys.executable, [sys.executable, *sys.argv[2:]])
