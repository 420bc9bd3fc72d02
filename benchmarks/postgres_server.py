"""A real PostgreSQL server on loopback, for benchmarks and tests."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import psutil

from benchmarks.serving import wait_for

USER, PASSWORD = "tempering", "dummy/pass@word"


def _programs() -> Path | None:
    """Debian keeps PostgreSQL's programs off the PATH."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
    return next((Path(path).resolve().parent for path in found if path), None)


def missing_requirement() -> str | None:
    return None if _programs() and find_spec("psycopg") else "needs psycopg and PostgreSQL's initdb"


class Postgres:
    """After `kill`, `start` uses the same port and data."""

    def __init__(self, syncs: bool = True) -> None:
        """Without `syncs`, what was committed outlasts a killed server, but not a loss of power."""
        self._syncs, self._numbers = syncs, itertools.count()
        # PostgreSQL refuses to run as root.
        self._as_user: dict[str, Any] = {"user": "nobody"} if os.geteuid() == 0 else {}
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

    def __enter__(self) -> Self:
        self._folder = Path(tempfile.mkdtemp(prefix="postgres-"))
        (password := self._folder / "password").write_text(PASSWORD)
        for path in (self._folder, password) if self._as_user else ():
            shutil.chown(path, **self._as_user)
        flags = ["-U", USER, "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-sync"]
        assert not self._run("initdb", "--locale=C", *flags).wait(), self._log()
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.thaw()
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()
        shutil.rmtree(self._folder)

    def url(self, name: str) -> str:
        return f"postgresql://{USER}:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{name}"

    def new_database(self) -> str:
        query(self.url("postgres"), f"CREATE DATABASE {(name := f'jobs{next(self._numbers)}')}")
        return self.url(name)

    def start(self) -> None:
        import psycopg

        settings = {"listen_addresses": "127.0.0.1", "port": self.port, "fsync": self._syncs}
        settings |= {"unix_socket_directories": "", "dynamic_shared_memory_type": "mmap"}
        self._process = self._run("postgres", *(f"--{k}={v}" for k, v in settings.items()))

        def answers() -> bool:
            assert self._process.poll() is None, self._log()
            with suppress(psycopg.OperationalError):
                return bool(query(self.url("postgres"), "SELECT 1"))
            return False

        wait_for(answers, 60)

    def kill(self) -> None:
        processes = self._signal(signal.SIGKILL)
        self._process.wait()
        wait_for(lambda: not any(map(_is_alive, processes)))
        # A killed process that nobody has waited for would pass for the owner of this file.
        (self._folder / "data" / "postmaster.pid").unlink()

    def freeze(self) -> None:
        self._signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self._signal(signal.SIGCONT)

    def _signal(self, number: int) -> list[psutil.Process]:
        root = psutil.Process(self._process.pid)
        root.suspend()  # It starts no more processes now.
        for process in (processes := [*root.children(), root]):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        return processes

    def _run(self, program: str, *flags: str) -> subprocess.Popen[bytes]:
        command = [f"{_programs()}/{program}", "-D", "data", *flags]
        with (self._folder / "log").open("a") as log:
            return subprocess.Popen(
                command, cwd=self._folder, stdout=log, stderr=log, **self._as_user
            )

    def _log(self) -> str:
        return (self._folder / "log").read_text()[-2000:]


def query(url: str, statement: str, *arguments: object) -> list[Any]:
    import psycopg

    with psycopg.connect(url, autocommit=True, connect_timeout=10) as connection:
        rows = connection.execute(statement, arguments or None)
        return rows.fetchall() if rows.description else []


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
