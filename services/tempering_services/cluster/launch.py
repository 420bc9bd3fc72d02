"""Starts and stops the driver process, without changing the caller's environment."""

import ipaddress
import json
import os
import secrets
import site
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from multiprocessing.connection import Client, Connection, Pipe
from pathlib import Path

from tempering._run.interface.rounds import cache_folder, inherited_imports
from tempering_services.cluster.messages import ATTEMPTS_SOCKET, ClusterSnapshot, DriverSettings
from tempering_services.errors import ClusterError
from tempering_workers.environment import ORIGINALS, SECRETS

# How long a given address has to answer. Ray itself would go on trying for many minutes.
REACH_SECONDS = 10.0
# Ray adds 70 characters to this path for its sockets, and a socket's path is limited to about 100.
LONGEST_TEMP_PATH = 12
# Without this Ray looks for its address by routing toward a public DNS server, and listens there.
ON_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:1",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Every actor that is killed leaves a failed `watch` call, which Ray would otherwise log.
    "RAY_IGNORE_UNHANDLED_ERRORS": "1",
    # Months of Ray's logs must not fill the temporary folder.
    "RAY_ROTATION_MAX_BYTES": str(8 << 20),
    "RAY_ROTATION_BACKUP_COUNT": "1",
}


class DriverProcess:
    def __init__(self, settings: DriverSettings) -> None:
        if sys.platform == "win32":
            raise ClusterError("the Ray engine is not supported on Windows: use WSL, or threads")
        changed = {}
        if settings.address not in (None, "auto"):
            own, head = _route(str(settings.address))
            settings = settings._replace(own_address=None if own == head else own)
            changed = ON_LOOPBACK if ipaddress.ip_address(head).is_loopback else {}
            if sys.platform == "darwin" and not changed:
                raise ClusterError(
                    "Ray does not support macOS as a node of a cluster: run `tempering serve` on "
                    "a Linux node, and send jobs to it with `tempering submit`"
                )
        short = len(tempfile.gettempdir()) <= LONGEST_TEMP_PATH
        self._folder = Path(tempfile.mkdtemp(prefix="tempering-", dir=None if short else "/tmp"))
        if settings.address is None:
            changed = prepare_embedded(self._folder)
        self._stopping = threading.Lock()
        self._control, theirs = Pipe()
        with theirs:
            self._supervisor = _start(
                self._folder, theirs.fileno(), _environment(changed, settings)
            )
        self._control.send(settings)

    def receive(self, seconds: float) -> ClusterSnapshot:
        """Return the driver's next snapshot, or raise a ClusterError that says why none came."""
        try:
            if not self._control.poll(seconds):
                raise ClusterError(f"Ray has not answered for {seconds:g} s")
            message = self._control.recv()
        except (EOFError, OSError):
            raise ClusterError(f"the process that drives Ray ended{self._last_error()}") from None
        if isinstance(message, ClusterError):
            raise message
        return message

    def connect(self) -> Connection:
        return Client(str(self._folder / ATTEMPTS_SOCKET))

    def stop(self) -> None:
        # Send explicit stop messages. Closing the pipes is not enough, because a forked copy of the
        # caller may hold them open.
        with self._stopping:
            if self._supervisor.returncode is None:
                with suppress(OSError):
                    self._control.send(None)
                self._supervisor.communicate(b"\n")

    def _last_error(self) -> str:
        with suppress(OSError, IndexError):
            errors = (self._folder / "errors").read_text(errors="replace")
            return f": {errors.strip().splitlines()[-1][:300]}"
        return ""


def _route(address: str) -> tuple[str, str]:
    """Return the address from which this machine reaches the head, and the head's address."""
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal():
        raise ClusterError(f"the Ray address must be HOST:PORT of the head, or auto: got {address}")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), REACH_SECONDS) as probe:
            return probe.getsockname()[0], probe.getpeername()[0]
    except (OSError, OverflowError, UnicodeError) as error:
        raise ClusterError(f"no Ray cluster answers at {address}: {error}") from None


def prepare_embedded(folder: Path) -> dict[str, str]:
    """Write the files that isolate an embedded cluster, and return its environment variables."""
    (folder / "token").write_text(secrets.token_hex(32))
    # With this file in its HOME, Ray does not ask the clouds' metadata addresses where it is.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    return ON_LOOPBACK | {
        "HOME": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "TEMPERING_CACHE": str(cache_folder()),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN_PATH": str(folder / "token"),
    }


def _environment(changed: dict[str, str], settings: DriverSettings) -> dict[str, str]:
    withheld = ("RAY_ADDRESS", *(("TEMPERING_TOKEN",) if settings.address else SECRETS))
    inherited = {name: value for name, value in os.environ.items() if name not in withheld}
    # Actors on this machine import whatever the caller can, such as the module of its objective.
    changed = ALWAYS | changed | inherited_imports()
    originals = {name: inherited.get(name) for name in changed}
    return inherited | changed | {ORIGINALS: json.dumps(originals)}


def _start(folder: Path, control: int, environment: dict[str, str]) -> "subprocess.Popen[bytes]":
    arguments = [str(folder), str(control)]
    supervisor = [sys.executable, "-P", str(Path(__file__).with_name("supervisor.py")), *arguments]
    driver = [sys.executable, "-P", "-m", "tempering_services.cluster.driver", *arguments]
    with open(folder / "errors", "wb") as errors:
        return subprocess.Popen(
            supervisor + driver,
            env=environment,
            stdin=subprocess.PIPE,
            # Ray prints its warnings there, where they would corrupt `--json`.
            stdout=subprocess.DEVNULL,
            stderr=errors,
            pass_fds=[control],
            # Ctrl-C must reach only the caller, which still needs Ray to save its jobs. In a new
            # session, Linux would not weigh the actors' niceness against the caller's requests.
            process_group=0,
        )
