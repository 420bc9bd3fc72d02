"""This process's connection to Ray: the caller's own, a given cluster, or an embedded one."""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from tempering_services.cluster.embedded import EmbeddedCluster
from tempering_services.errors import ClusterError
from tempering_workers.environment import set_variables

# How long a given address has to answer. Ray itself would go on trying for many minutes.
REACH_SECONDS = 10.0

# A process has one connection to Ray, which the last of its users closes.
_lock = threading.Lock()
_users = 0
_opened = ExitStack()


@contextmanager
def connected(address: str | None = None) -> Iterator[None]:
    """Have Ray at hand within the block, and afterwards leave all as it was found."""
    global _users, _opened
    with _lock:
        if not _users and not ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
            _opened = _connect(address or os.environ.get("RAY_ADDRESS"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _opened.close()


def _connect(address: str | None) -> ExitStack:
    with ExitStack() as opened, _variables_kept():
        if address and address != "local":
            _check_reachable(address)
            _join(address, opened)
        else:
            cluster = EmbeddedCluster()
            opened.callback(cluster.stop)
            _join_embedded(cluster, opened)
        return opened.pop_all()


def _check_reachable(address: str) -> None:
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal():
        raise ClusterError(f"the Ray address must be HOST:PORT of the head, or auto: got {address}")
    try:
        socket.create_connection((host.strip("[]"), int(port)), REACH_SECONDS).close()
    except (OSError, OverflowError) as error:
        raise ClusterError(f"no Ray cluster answers at {address}: {error}") from None


def _join_embedded(cluster: EmbeddedCluster, opened: ExitStack) -> None:
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader

    # What RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 does, but also if the caller imported Ray before.
    opened.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
    address = cluster.address()
    # Ray reads its token once and keeps it, so it need not stay in the environment.
    tokens = AuthenticationTokenLoader.instance()
    tokens.reset_cache()
    opened.callback(tokens.reset_cache)
    os.environ["RAY_AUTH_TOKEN"] = cluster.token
    _join(address, opened)


def _join(address: str, opened: ExitStack) -> None:
    import ray
    from ray._private import ray_constants, worker

    # Even without `log_to_driver`, Ray prints its own warnings on standard output.
    opened.enter_context(patch.object(worker, "_worker_logs_enabled", False))
    opened.enter_context(patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
    opened.callback(ray.shutdown)
    try:
        with _sigterm_kept():
            ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        raise ClusterError(f"cannot join the Ray cluster at {address}: {error}") from error


@contextmanager
def _variables_kept() -> Iterator[None]:
    """Put back the variables that importing and joining Ray change."""
    names = ("RAY_AUTH_TOKEN", "RAY_CLIENT_MODE", "PYTHONBREAKPOINT")
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        set_variables(before)


@contextmanager
def _sigterm_kept() -> Iterator[None]:
    """Put back the handler of SIGTERM, which `ray.init` replaces."""
    on_term: Any = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if on_term is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_term)
