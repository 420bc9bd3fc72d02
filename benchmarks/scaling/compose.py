"""Runs docker-compose.yml without Docker, with the commands and environment that it gives.

Each container has its own network, host name, processes, home and temporary folder. In place of
the image it has this Python with the Dockerfile's settings for Ray, and it runs as root.
"""

import os
import re
import secrets
import shlex
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import httpx
import yaml

import tempering
from benchmarks.scaling.network import DIE_WITH_PARENT, Network
from tempering._core.cache import cache_folder
from tempering._run.execution.compiling import compile_kernels, is_compiled

ROOT = Path(__file__).resolve().parents[2]
SOURCES = [ROOT, ROOT / "workers", ROOT / "services", ROOT / "api"]
TIMEOUT_SECONDS = 120
# This path is short because Ray puts its sockets below it, and socket paths have a length limit.
PRIVATE = "/run/t"


def compose_file(variables: Mapping[str, str]) -> dict[str, Any]:
    """The file with `$$`, `${NAME:-default}` and `${NAME:?message}` filled in, as Compose does."""

    def value(match: re.Match[str]) -> str:
        name, mark, text = match.groups()
        if mark == "?" and not variables.get(name):
            raise KeyError(f"{name}: {text}")
        return "$" if name is None else variables.get(name) or text

    def filled(node: Any) -> Any:
        if isinstance(node, dict):
            return {key: filled(item) for key, item in node.items()}
        if isinstance(node, list):
            return list(map(filled, node))
        return (
            re.sub(r"\$\$|\$\{(\w+):([-?])(.*?)\}", value, node) if isinstance(node, str) else node
        )

    return filled(yaml.safe_load((ROOT / "docker-compose.yml").read_text()))


def until(condition: Callable[[], Any], what: str) -> Any:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not (answer := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.2)
    return answer


class Container:
    def __init__(self, name: str, service: dict[str, Any], stack: "Stack") -> None:
        self.name, self.service = name, service
        self.host = stack.network.add(name)
        with self.host.entered():
            for setting, value in service["sysctls"].items():
                Path("/proc/sys", *setting.split(".")).write_text(str(value))
        self.folder = stack.folder / name
        """The container sees this folder as its home and its temporary folder."""
        self.folder.mkdir()
        (self.folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        self.environment = stack.image | {"HOSTNAME": name} | service["environment"]
        self.wrapper: Sequence[str] = ()
        self._mounts = self._mounting(stack)
        self._process: subprocess.Popen[bytes] | None = None
        self._supervisor: threading.Thread | None = None
        self._wanted = False

    def start(self) -> None:
        self._wanted = True
        self._supervisor = threading.Thread(target=self._supervise, daemon=True)
        self._supervisor.start()

    def kill(self) -> None:
        """End every process at once, as a machine that loses its power does."""
        self._wanted = False
        while self._supervisor and self._supervisor.is_alive():
            if self._process:
                self._process.kill()
            self._supervisor.join(0.1)

    def run(self, *command: str, **variables: str) -> "subprocess.CompletedProcess[str]":
        """Run another command on this host."""
        environment = self.environment | variables
        return subprocess.run(
            self._inside(command),
            env=environment,
            capture_output=True,
            text=True,
            timeout=TIMEOUT_SECONDS,
        )

    def is_healthy(self) -> bool:
        kind, *command = self.service["healthcheck"]["test"]
        assert kind == "CMD"
        return self.run(*command).returncode == 0

    def log(self) -> str:
        """The container's output, without the advice that `ray start` prints."""
        lines = (self.folder / "log").read_text(errors="replace").splitlines()
        return "\n".join(line for line in lines if not re.search(r"\t(INFO|SUCC) ", line))

    def _supervise(self) -> None:
        assert self.service["restart"] == "unless-stopped"
        command = [*self.wrapper, *self._inside(shlex.split(self.service["command"]))]
        while self._wanted:
            with open(self.folder / "log", "ab") as log:
                streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
                self._process = subprocess.Popen(command, env=self.environment, **streams)
            self._process.wait()
            time.sleep(0.1)

    def _inside(self, command: Sequence[str]) -> list[str]:
        apart = ["unshare", "--pid", "--ipc", "--kill-child", "--mount-proc"]
        # The shell stays, as the first process, to collect orphans.
        script = f'{self._mounts} && cd {PRIVATE} && "$@"; exit $?'
        return [*DIE_WITH_PARENT, *self.host.enter, *apart, "sh", "-c", script, "sh", *command]

    def _mounting(self, stack: "Stack") -> str:
        steps = [["mount", "--bind", stack.network.hosts_file, "/etc/hosts"]]
        steps += [["mount", "--bind", os.devnull, "/etc/resolv.conf"]]
        folders = {PRIVATE: self.folder}
        for volume, path in (entry.split(":") for entry in self.service.get("volumes", ())):
            folders[path] = stack.folder / f"volume-{volume}"
        for path, source in folders.items():
            source.mkdir(exist_ok=True)
            steps += [["mount", "-t", "tmpfs", "none", Path(path).parent], ["mkdir", path]]
            steps += [["mount", "--bind", source, path]]
        return " && ".join(shlex.join(map(str, step)) for step in steps)


class Stack:
    def __init__(self, folder: Path, variables: Mapping[str, str], ending: ExitStack) -> None:
        self.folder, self.network = folder, Network(folder, ending)
        self.token = secrets.token_hex(16)
        tokens = {"TEMPERING_TOKEN": self.token, "RAY_AUTH_TOKEN": secrets.token_hex(16)}
        self.services = compose_file({**tokens, **variables})["services"]
        self.image = image_environment(folder)
        self.containers: dict[str, Container] = {}
        self._ending = ending

    def create(self, service: str, name: str | None = None) -> Container:
        container = Container(name or service, self.services[service], self)
        self.containers[container.name] = container
        self._ending.callback(container.kill)
        return container

    def start(self, *containers: Container) -> None:
        for container in containers:
            for name in container.service.get("depends_on", ()):
                until(self.containers[name].is_healthy, f"{name} to be healthy")
            container.start()

    @property
    def url(self) -> str:
        return f"http://{self.network.addresses['api']}:8000"

    def client(self) -> tempering.Client:
        return tempering.Client(self.url, token=self.token)

    def get(self, path: str) -> Any:
        headers = {"Authorization": f"Bearer {self.token}"}
        return httpx.get(self.url + path, headers=headers, trust_env=False, verify=False).json()

    def nodes(self, state: str = "ready") -> dict[str, Any]:
        """The nodes that have CPUs and are in this state, by name."""
        nodes = self.get("/v1/cluster")["nodes"]
        return {node["name"]: node for node in nodes if node["cpus"] and node["state"] == state}

    def logs(self) -> str:
        return "\n".join(f"--- {name}\n{c.log()[-3000:]}" for name, c in self.containers.items())


@contextmanager
def compose_stack(**variables: str) -> Iterator[Stack]:
    """A network with no container yet. Within the block, this thread reaches only that network."""
    if not is_compiled():
        compile_kernels()
    with ExitStack() as ending:
        folder = Path(ending.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        stack = Stack(folder, variables, ending)
        with stack.network.switch.entered():
            yield stack


def image_environment(folder: Path) -> dict[str, str]:
    """The variables that stand in for the image. The command `tempering` is put in `folder`."""
    dockerfile = (ROOT / "deploy" / "Dockerfile").read_text()
    program = folder / "bin" / "tempering"
    program.parent.mkdir()
    program.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m tempering_api "$@"\n')
    program.chmod(0o755)
    return dict(re.findall(r"^ENV (RAY_\w+)=(\S+)$", dockerfile, re.MULTILINE)) | {
        "PATH": os.pathsep.join(
            [str(program.parent), os.path.dirname(sys.executable), os.environ["PATH"]]
        ),
        "PYTHONPATH": os.pathsep.join(map(str, SOURCES)),
        "TEMPERING_CACHE": str(cache_folder()),
        "HOME": PRIVATE,
        "TMPDIR": PRIVATE,
        # These choose BLAS's code, and with it the last bits of its results.
        **{name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")},
    }
