"""Forks the workers of an embedded cluster from a process that has already done their imports.

A new Python spends over a second of CPU time on importing Ray, Tempering and Numba, and a ladder
needs five of them. The fork server is forked from the driver before that connects to Ray, and never
connects itself, so its copies inherit no connection and no state of Ray's.
"""

import ctypes
import gc
import marshal
import os
import runpy
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
from threadpoolctl import threadpool_limits

from tempering._run.interface.rounds import import_algorithms
from tempering_workers.environment import set_variables

PR_SET_PDEATHSIG = 1
BACKLOG = 1024
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Each worker imports those of these that are installed, when Ray first serializes a value there.
SERIALIZERS_IMPORTS = (
    "pyarrow.json",
    "pydantic.v1",
    "ray._common.pydantic_compat",
    "ray._private.arrow_serialization",
    "starlette.datastructures",
)


class WorkerRequest(NamedTuple):
    """How Ray started `fork_request.py`, and so how it would have started the worker."""

    arguments: list[str]
    environment: dict[str, str]
    leads_group: bool

    def is_plain(self) -> bool:
        """A worker with a runtime environment or with flags for Python needs a new interpreter."""
        hashes = {each for each in self.arguments if each.startswith("--runtime-env-hash=")}
        return self.arguments[0].endswith(".py") and hashes <= {"--runtime-env-hash=0"}


def start_fork_server(folder: Path, close_inherited: Callable[[], object]) -> list[str]:
    """Start it, and return the arguments for Python that go before those of a worker."""
    path = str(folder / "forks")
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen(BACKLOG)
        if os.fork() == 0:
            try:
                ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
                close_inherited()
                _preload()
                request = _serve(listener)
                listener.close()
                _run_worker(request)
            except Exception:
                traceback.print_exc()
                os._exit(1)
    return ["-I", "-S", str(Path(__file__).with_name("fork_request.py")), path]


def _preload() -> None:
    gc.disable()
    import_algorithms()
    for name in SERIALIZERS_IMPORTS:
        with suppress(Exception):
            import_module(name)
    # Ray gives the NumPy of an actor one thread, by a variable that is read only at its import.
    if not any(map(os.environ.get, THREAD_VARIABLES)):
        threadpool_limits(1)
    # A collection would otherwise copy every page of these modules into each worker.
    gc.freeze()
    gc.enable()


def _serve(listener: socket.socket) -> WorkerRequest:
    """Fork for each request. This returns only in the new processes."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        with listener.accept()[0] as channel, suppress(OSError, EOFError):
            with channel.makefile("rb") as sent:
                request = WorkerRequest(*marshal.loads(sent.read()))
            if request.is_plain() and os.fork() == 0:
                with suppress(OSError):
                    channel.send(b"!")
                return request


def _run_worker(request: WorkerRequest) -> NoReturn:
    """Give this process what Ray gives to a worker that it starts, and run the worker's script."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    if request.leads_group:
        os.setpgid(0, 0)
    # When memory runs out, the kernel is to kill a worker sooner than the head or the service.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    changed = request.environment.items() - os.environ.items()
    set_variables(dict.fromkeys(os.environ.keys() - request.environment.keys()) | dict(changed))
    # Otherwise users' functions would draw the same numbers in every actor.
    np.random.seed()
    sys.argv[:] = request.arguments
    runpy.run_path(sys.argv[0], run_name="__main__")
    sys.exit()
