"""Starting child processes that run the same code as this one, and waiting for them."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tempering._core import halting


def can_start_python() -> bool:
    """Whether `sys.executable` is an interpreter, which it is not in a frozen application."""
    return Path(sys.executable or "").name.lower().startswith("python")


def wait_for(child: "subprocess.Popen[bytes]") -> None:
    """Wait until a child ends, or raise `Halted`."""
    while child.poll() is None:
        halting.check()
        with suppress(subprocess.TimeoutExpired):
            child.wait(halting.POLL_SECONDS)


def inherited_imports() -> dict[str, str]:
    """The environment in which a child can import whatever this process can."""
    return {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
