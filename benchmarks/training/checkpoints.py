"""A checkpoint of 2 GB between two nodes and through a download, and the cost of a small one."""

import argparse
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import psutil

import tempering
from benchmarks import s3_server
from benchmarks.report import print_table, verdict
from benchmarks.scaling import network
from benchmarks.scaling.compose import compose_stack, until
from benchmarks.scaling.nodes import add_workers
from benchmarks.serving import Server, wait_for
from tempering._core.cache import cache_folder
from tempering._run.client.job import Job

MOST_GROWTH = 200e6
LINE = {"parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 1}}
SMALL_STEPS, SMALL_BYTES = 100, 10**6
# The first attempt writes the checkpoint when it is told to, and then waits to be interrupted. The
# second says where it runs and what it was handed.
TRAINING = """
import hashlib, os, pathlib, random, socket, time

def train(x):
    folder, started = pathlib.Path(os.environ["TEMPERING_OUTPUT"]), socket.gethostname()
    if (folder / "model").exists():
        with (folder / "model").open("rb") as model:
            print(started, hashlib.file_digest(model, "sha256").hexdigest())
        yield 1.0
        return
    print(started, flush=True)
    while not os.path.exists(os.path.expanduser("~/go")):
        time.sleep(0.05)
    block, digest = random.randbytes(10**6), hashlib.sha256()
    with (folder / "model").open("wb") as model:
        for number in range({megabytes}):
            model.write(chunk := number.to_bytes(8) + block[8:])
            digest.update(chunk)
    print(digest.hexdigest(), flush=True)
    yield 2.0
    time.sleep(3600)
"""


class Growth:
    """How far the resident memory of each process peaks above what it is now, by Linux's count."""

    def __init__(self, processes: Iterable[psutil.Process]) -> None:
        self.bytes: dict[psutil.Process, int] = {}
        self._before: dict[psutil.Process, tuple[str, int]] = {}
        for process in processes:
            with suppress(OSError, psutil.Error, StopIteration):
                Path(f"/proc/{process.pid}/clear_refs").write_text("5")
                self._before[process] = _name(process), _peak(process)

    def look(self) -> None:
        for process, (_, before) in self._before.items():
            with suppress(OSError, StopIteration):
                self.bytes[process] = _peak(process) - before

    def largest(self) -> list[tuple[str, int]]:
        ranked = sorted(self.bytes.items(), key=lambda item: -item[1])
        return [(self._before[process][0], size) for process, size in ranked]


def _peak(process: psutil.Process) -> int:
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def _name(process: psutil.Process) -> str:
    words = " ".join(process.cmdline())
    known = {"cluster.driver": "the driver", " serve ": "the server", "benchmarks": "the client"}
    return next((name for part, name in known.items() if part in words), process.name())


def begin(client: tempering.Client, megabytes: int) -> tuple[Job, str]:
    """Return the job, and the node on which its trial waits to write."""
    objective = {"python": "t.py:train", "files": {"t.py": TRAINING.format(megabytes=megabytes)}}
    job = client.submit(LINE | {"objective": objective, "parallel": 2})
    (node,) = wait_for(lambda: [trial.stdout.strip() for trial in job.trials() if trial.stdout])
    return job, node


def carry(job: Job, home: Path, growth: Growth, interrupt: Callable[[], object]) -> list[object]:
    """Let the trial write, interrupt it, let it carry on, and download its checkpoint."""
    (home / "go").touch()
    wait_for(lambda: job.trial(0).intermediate, 600)
    first, written = wait_for(lambda: (words := job.trial(0).stdout.split())[1:] and words)
    growth.look()
    interrupt()
    wait_for(lambda: growth.look() or job.trial(0).state == "succeeded", 600)
    second, handed = job.trial(0).stdout.split()
    with tempfile.TemporaryDirectory() as folder:
        (path,) = job.result().save_files(folder)
        growth.look()
        with path.open("rb") as saved:
            downloaded = hashlib.file_digest(saved, "sha256").hexdigest()
        is_intact = written == handed == downloaded
    largest = growth.largest()
    listed = ", ".join(f"{name} {size / 1e6:.0f}" for name, size in largest[:4])
    nodes = f"{first} to {second}" if first != second else "one"
    return [nodes, is_intact, listed, verdict(is_intact and largest[0][1] <= MOST_GROWTH)]


def between_nodes(megabytes: int) -> list[object]:
    """The nodes are those of docker-compose.yml, each with a temporary folder of its own."""
    with compose_stack(TEMPERING_OPTIONS="--allow-code") as stack:
        stack.start(stack.create("head"), api := stack.create("api"))
        until(api.is_healthy, "the API")
        add_workers(stack, 2)
        with stack.client() as client:
            job, node = begin(client, megabytes)
            until(lambda: len(stack.get("/v1/cluster")["jobs"][0]["actors"]) == 2, "both actors")
            growth = Growth([psutil.Process(), *psutil.Process().children(recursive=True)])
            return carry(job, stack.containers[node].folder, growth, stack.containers[node].kill)


def on_one_machine(megabytes: int, in_bucket: bool) -> list[object]:
    with ExitStack() as ending:
        home = Path(ending.enter_context(tempfile.TemporaryDirectory()))
        flags, variables = ["--engine", "local", "--allow-code"], {"HOME": str(home)}
        if in_bucket:
            variables |= ending.enter_context(s3_server.s3_server(home)).variables
            flags += ["--files", f"s3://{s3_server.BUCKET}/files"]
        variables["TEMPERING_CACHE"] = str(cache_folder())
        server = ending.enter_context(Server(home, *flags, env=variables))
        job, _ = begin(ending.enter_context(server.client()), megabytes)
        growth = Growth([psutil.Process(), *server.processes()])
        return carry(job, home, growth, lambda: (job.pause(), job.resume()))


def milliseconds_a_step(size: int, **options: Any) -> float:
    def steps(x: float) -> Iterator[float]:
        path, times = Path(os.environ["TEMPERING_OUTPUT"], "model"), []
        for step in range(SMALL_STEPS):
            if size:
                path.write_bytes(step.to_bytes(8).ljust(size))
            began = time.perf_counter()
            yield 1.0
            times.append(time.perf_counter() - began)
        yield 1000 * sum(times) / SMALL_STEPS

    best = tempering.solve(LINE, function=steps, **options).best
    assert best
    return best.value


def small_checkpoints() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for engine, stored in (("local", False), ("local", True), ("ray", True)):
            states = {
                size: f"{folder}/{engine}{size}" if stored else None for size in (0, SMALL_BYTES)
            }
            times = [milliseconds_a_step(n, engine=engine, state=states[n]) for n in states]
            rows.append([engine + ", with a state folder" * stored, *times])
    header = ["engine", "no checkpoint", "a checkpoint of 1 MB"]
    print_table("Milliseconds that a trial stands still at each value", header, rows)


def main(parser: argparse.ArgumentParser) -> None:
    parts = ["nodes", "local", "s3", "small"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--megabytes", type=int, default=2000)
    options = parser.parse_args()
    size = options.megabytes
    ways = {
        "nodes": ("Ray", network.missing_requirement, lambda: between_nodes(size)),
        "local": ("the local engine", lambda: None, lambda: on_one_machine(size, False)),
        "s3": (
            "the same, with S3",
            s3_server.missing_requirement,
            lambda: on_one_machine(size, True),
        ),
    }

    def rows() -> Iterator[list[object]]:
        for name, missing, run in (ways[part] for part in options.parts if part in ways):
            yield [name, reason] if (reason := missing()) else [name, *run()]

    if ways.keys() & options.parts:
        header = ["server", "nodes", "intact", "most growth of a process, MB", "at most 200"]
        print_table(f"A checkpoint of {size:,} MB: saved, handed on and downloaded", header, rows())
    if "small" in options.parts:
        small_checkpoints()
