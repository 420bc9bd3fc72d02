"""The real command line and a real server in processes of their own, for benchmarks and tests."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

import tempering

COMMAND = [sys.executable, "-m", "tempering_api"]

# This is enough for a first start, which compiles the kernels, on a busy machine.
START_SECONDS = 240

# Requests use no proxy and load no certificates, which are slow and which plain HTTP does not need.
PLAIN: dict[str, Any] = {"timeout": 60, "trust_env": False, "verify": False}

T = TypeVar("T")


def wait_for(condition: Callable[[], T], seconds: float = 120) -> T:
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"the condition did not hold within {seconds:g} s")
        time.sleep(0.02)
    return answer


def environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """This process's environment, without what would point a command at someone's own server.

    Bytecode is kept, as it is for an installed package.
    """
    own = ("TEMPERING_URL", "TEMPERING_TOKEN", "RAY_ADDRESS", "PYTHONDONTWRITEBYTECODE")
    return {**{k: v for k, v in os.environ.items() if k not in own}, **(extra or {})}


def run_command(
    *arguments: object, env: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=environment(env),
        capture_output=True,
        text=True,
        timeout=START_SECONDS,
    )


class Server:
    """`tempering serve` on a free port. After `stop`, `start` uses the same port and state."""

    def __init__(self, folder: Path, *flags: str, env: Mapping[str, str] | None = None) -> None:
        self.state = folder / "state"
        self.log = folder / "stderr.txt"
        self.output = folder / "stdout.txt"
        self.port = 0
        self._flags = flags
        self._environment = environment(env)

    @property
    def url(self) -> str:
        return f"{'https' if '--tls-cert' in self._flags else 'http'}://127.0.0.1:{self.port}"

    @property
    def token(self) -> str | None:
        made = self.state / "token"
        given = self._environment.get("TEMPERING_TOKEN")
        return given or (made.read_text().strip() if made.exists() else None)

    def client(self) -> tempering.Client:
        return tempering.Client(self.url, self.token)

    def metric(self, name: str) -> float:
        headers = {"Authorization": f"Bearer {self.token}"}
        text = httpx.get(f"{self.url}/metrics", headers=headers, **PLAIN).text
        return next(float(line.split()[1]) for line in text.splitlines() if line.startswith(name))

    def processes(self) -> list[psutil.Process]:
        """The server, then all that it has started."""
        root = psutil.Process(self.process.pid)
        return [root, *root.children(recursive=True)]

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        flags = ["--port", str(self.port), "--state", str(self.state), *self._flags]
        with self.log.open("w") as log, self.output.open("w") as output:
            self.process = subprocess.Popen(
                [*COMMAND, "serve", *flags], env=self._environment, stdout=output, stderr=log
            )
        deadline = time.monotonic() + START_SECONDS
        while not (found := re.search(r"(?s)https?://\S+:(\d+),.* Ready\n", self.log.read_text())):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                raise RuntimeError(f"the server did not start:\n{self.log.read_text()}")
            time.sleep(0.05)
        self.port = int(found[1])

    def stop(self) -> int:
        """Send SIGTERM, and give the exit status."""
        self.process.terminate()
        try:
            return self.process.wait(30)
        except subprocess.TimeoutExpired:
            return self.kill()

    def kill(self) -> int:
        self.process.kill()
        return self.process.wait()
