"""A server on Ray under load: many small jobs, status while busy, and fits to many rows."""

import argparse
import itertools
import math
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.service.pair import two_servers
from benchmarks.serving import Server

CLIENTS = 20
STREAMS_A_CLIENT = 50
REPORT_EVERY = 250
# Memory counts as flat if the last three quarters of the jobs add less than this share.
FLAT = 0.10
# Ten times the rows counts as linear up to this ratio, which leaves room for leaving the CPU cache.
LINEAR = 13.0
MEGABYTE = 1e6

PROBE = """
import httpx, itertools, sys, time
with httpx.Client(trust_env=False, timeout=60) as session:
    for address in itertools.cycle(sys.argv[1:]):
        time.sleep(0.1)
        print(1000 * session.get(address).raise_for_status().elapsed.total_seconds())
"""

Rows = list[list[object]]


def small_job(number: int) -> dict[str, Any]:
    """A job whose minimum equals its number, so that another job's answer is detected."""
    return {
        "parameters": {"x": {"low": -5, "high": 5}, "y": {"low": -5, "high": 5}},
        "objective": {"expression": f"(x - {number % 7 - 3})**2 + (y - x/2)**2 + {number}"},
        "stop": {"evaluations": 2000},
    }


def follow_small_job(
    client: tempering.Client, number: int, reader: tempering.Client | None = None
) -> bool:
    job = client.submit(small_job(number))
    job = reader.job(job.id) if reader else job
    events = list(job.events())
    result = job.status()
    bests = [event.data["value"] for event in events if event.kind == "best"]
    return (
        result.state == events[-1].data["state"] == "succeeded"
        and [event.id for event in events] == list(range(1, len(events) + 1))
        and bests == sorted(bests, reverse=True)
        and bests[-1] == result.best.value
        and abs(bests[-1] - number) < 1e-6
    )


def open_streams(server: Server) -> int:
    return int(server.metric("tempering_open_streams"))


@contextmanager
def status_waits(addresses: list[str]) -> Iterator[list[float]]:
    """Milliseconds for each request of another process, which this one's threads do not delay."""
    waits: list[float] = []
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, "-u", "-c", PROBE, *addresses]
        with subprocess.Popen(command, stdout=output) as probe:
            try:
                yield waits
                assert probe.poll() is None, "a status request failed"
            finally:
                probe.terminate()
        output.seek(0)
        waits += map(float, output)


def many_jobs(servers: list[Server], count: int, most_seconds: float) -> Rows:
    """With two servers, each job is followed on the one to which it was not submitted."""
    clients = [tempering.Client(servers[number % len(servers)].url) for number in range(CLIENTS)]
    wanted, memory, streams, correct, done = CLIENTS * STREAMS_A_CLIENT, [], 0, 0, 0
    began, probe = time.perf_counter(), clients[0].submit(small_job(0))

    def follow(number: int) -> bool | None:
        if time.perf_counter() > began + most_seconds:
            return None
        return follow_small_job(clients[number % CLIENTS], number, clients[(number + 1) % CLIENTS])

    def megabytes() -> tuple[float, float]:
        own = sum(server.processes()[0].memory_info().rss for server in servers)
        return own / MEGABYTE, sum(map(tree_memory, servers))

    # Some threads are always between two streams, so there are more threads than streams wanted.
    with (
        ThreadPoolExecutor(wanted + 3 * CLIENTS) as pool,
        status_waits([f"{server.url}/v1/jobs/{probe.id}" for server in servers]) as waits,
    ):
        for is_correct in (each for each in pool.map(follow, range(count)) if each is not None):
            correct, done = correct + is_correct, done + 1
            if done % 25 == 1:
                streams = max(streams, sum(map(open_streams, servers)))
            if done % REPORT_EVERY == 1:
                memory.append(megabytes())
                seconds = time.perf_counter() - began
                print(f"{correct} of {done} correct after {seconds:.0f} s", end=", ")
                print(f"with up to {streams} streams", flush=True)
        memory = [memory[len(memory) // 4], megabytes()]
    slow = statistics.quantiles(waits, n=100)[-1]
    seconds = time.perf_counter() - began
    return [
        [f"jobs from {CLIENTS} clients", done, count, verdict(done == count)],
        ["correct ones", correct, done, verdict(correct == done)],
        ["most streams open at once", streams, wanted, verdict(streams >= wanted)],
        ["jobs a second", done / seconds, "", ""],
        ["status meanwhile: median, ms", statistics.median(waits), "", ""],
        ["the same, 99th percentile, ms", slow, "under 100", verdict(slow < 100)],
        *(
            [
                f"memory of {what} after a quarter of them, and after all, MB",
                f"{early:.0f}, {late:.0f}",
                f"under {FLAT:.0%} more",
                verdict(late < early * (1 + FLAT)),
            ]
            for what, early, late in zip(("the servers", "them and Ray"), *memory, strict=True)
        ),
    ]


def status_while_busy(server: Server, requests: int) -> Rows:
    spec = {
        "parameters": {"x": {"low": -5, "high": 5, "shape": [50]}},
        "objective": {"expression": "sum(x**2 - 10*cos(2*pi*x))"},
        "stop": {"seconds": 600},
    }
    with tempering.Client(server.url) as client:
        jobs = [client.submit(spec) for _ in range(2)]
        for job in jobs:
            next(event for event in job.events() if event.kind == "progress")
        psutil.cpu_percent()
        waits = []
        for job in itertools.islice(itertools.cycle(jobs), requests):
            began = time.perf_counter()
            assert job.status().state == "running"
            waits.append(1000 * (time.perf_counter() - began))
            time.sleep(0.005)
        busy = psutil.cpu_percent()
        for job in jobs:
            job.cancel()
    slow = statistics.quantiles(waits, n=100)[-1]
    return [
        [f"status with the cores {busy:.0f}% busy: median, ms", statistics.median(waits), "", ""],
        ["the same, 99th percentile, ms", slow, "under 100", verdict(slow < 100)],
    ]


def tree_memory(server: Server) -> float:
    """The memory of the server and all of Ray's processes, in MB."""
    total = 0
    for process in server.processes():
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total / MEGABYTE


@contextmanager
def memory_samples(server: Server) -> Iterator[list[float]]:
    samples, over = [tree_memory(server)], threading.Event()

    def sample() -> None:
        while not over.wait(0.1):
            samples.append(tree_memory(server))

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield samples
    finally:
        over.set()
        thread.join()


def fit_rows(server: Server, folder: Path, rows: int) -> tuple[float, float]:
    """Seconds from the CSV file to the result, and the megabytes added at the peak."""
    t = np.linspace(0, 5, rows)
    y = 3 * np.exp(-0.7 * t) + np.random.default_rng(rows).normal(0, 0.01, rows)
    data = folder / "rows.csv"
    np.savetxt(data, np.column_stack([t, y]), "%.9g", ",", header="t,y", comments="")
    spec = {
        "seed": 1,
        "parameters": {"a": {"low": 0, "high": 10}, "k": {"low": 0, "high": 5}},
        "objective": {"model": "y ~ a*exp(-k*t)", "data": str(data)},
        "stop": {"evaluations": 500},
    }
    with tempering.Client(server.url) as client, memory_samples(server) as memory:
        began = time.perf_counter()
        result = client.submit(spec).result()
        seconds = time.perf_counter() - began
    assert abs(result.best.parameters["k"] - 0.7) < 0.01, result
    return seconds, max(memory) - memory[0]


def many_rows(server: Server, folder: Path) -> Rows:
    fit_rows(server, folder, 1000)
    small, large = fit_rows(server, folder, 100_000), fit_rows(server, folder, 1_000_000)
    return [
        [
            f"a fit to 100,000 rows, and to 1,000,000: {name}",
            f"{few:.1f}, {many:.1f}",
            f"at most {LINEAR:g} times",
            verdict(many <= LINEAR * few),
        ]
        for name, few, many in zip(("seconds", "memory added, MB"), small, large, strict=True)
    ]


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="2,000 jobs in place of 10,000")
    parser.add_argument("--only", choices=["jobs", "status", "rows"], help="run just this part")
    parser.add_argument("--jobs", type=int, default=10_000)
    parser.add_argument("--servers", type=int, choices=[1, 2], default=1, help="2 share PostgreSQL")
    parser.add_argument("--engine", choices=["ray", "local"], default="ray")
    parser.add_argument("--seconds", type=float, default=math.inf, help="submit none after these")
    parser.add_argument("--actors", type=int, help="the servers' flag of that name")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, ExitStack() as running:
        flags = ["--engine", options.engine]
        flags += ["--actors", str(options.actors)] if options.actors else []
        if options.servers == 1:
            servers = [running.enter_context(Server(Path(name), *flags))]
        else:
            servers = running.enter_context(two_servers(Path(name), *flags)).servers
        server, count = servers[0], 2000 if options.quick else options.jobs
        parts = {
            "jobs": lambda: many_jobs(servers, count, options.seconds),
            "status": lambda: status_while_busy(server, 300 if options.quick else 1000),
            "rows": lambda: many_rows(server, Path(name)),
        }
        rows = [row for part in parts if options.only in (None, part) for row in parts[part]()]
    print_table("The service under load", ["figure", "measured", "target", "verdict"], rows)
