"""The speedup from more nodes, with docker-compose.yml run in network namespaces. Needs root."""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple

import psutil

import tempering
from benchmarks.report import SHARED, print_table, verdict
from benchmarks.scaling.compose import Container, Stack, compose_stack, until
from benchmarks.scaling.network import DELAY_TOOLS, DIE_WITH_PARENT, missing_requirement
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.compiling import compile_kernels
from tempering._run.execution.local import LocalEngine
from tempering._spec import Spec, Stop

JOBS = ("ripples-10d", "cluster-38")
DELAY_MILLISECONDS = 5
# A shared machine can run a third faster or slower for some seconds, so the median of runs counts.
REPEATS = 3
SLOWING = """
import time

while True:
    while (phase := time.monotonic() % 0.006) < 0.004:
        pass
    time.sleep(0.006 - phase)
"""
NODES, ACTORS, SLEEP_SECONDS = 4, 32, 1
SLEEPING_OBJECTIVE = f"""
import time

def loss(a, b, c, d):
    time.sleep({SLEEP_SECONDS})
    return (a - 0.3) ** 2 + abs(b - c) + d
"""


def add_workers(stack: Stack, count: int) -> list[Container]:
    """Each worker is pinned to one core, which the head, API and coordinator also use."""
    cores, workers = sorted(os.sched_getaffinity(0)), []
    first = len(stack.containers) - 2
    for number in range(first, first + count):
        workers.append(stack.create("worker", f"worker-{number + 1}"))
        workers[-1].wrapper = ("taskset", "-c", str(cores[number % len(cores)]))
    stack.start(*workers)
    until(lambda: {worker.name for worker in workers} <= set(stack.nodes()), "new workers")
    return workers


def stopping(name: str, **stop: Any) -> Spec:
    spec = load_spec(SHARED / "jobs" / f"{name}.toml")
    return spec.model_copy(update={"seed": 1, "stop": Stop(**stop)})


class Run(NamedTuple):
    rate: float
    """Evaluations a second, over the whole job."""
    steady: float
    """The same without its first third, in which rounds are short and most have a barrier."""
    cores: float
    """The cores that the replicas kept busy meanwhile, which varies far less than the rate."""


def replica_seconds() -> float:
    """The processor time that the replica actors have used so far."""
    total = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if process.name().startswith("ray::Replica"):
                total += sum(process.cpu_times()[:2])
    return total


def rates(spent: list[tuple[int, float]], result: tempering.Result) -> tuple[float, float]:
    """`spent` has the evaluations and the seconds after some of the job's rounds."""
    count, at = max((mark for mark in spent if mark[1] <= result.seconds / 3), default=(0, 0))
    return result.evaluations / result.seconds, (result.evaluations - count) / (result.seconds - at)


def on_nodes(client: tempering.Client, spec: Spec) -> Run:
    used, job = replica_seconds(), client.submit(spec)
    marks = [event.data for event in job.events() if event.kind == "progress"]
    result = job.result()
    assert result.state == "succeeded", result.error
    spent = [(mark["evaluations"], mark["seconds"]) for mark in marks]
    return Run(*rates(spent, result), (replica_seconds() - used) / result.seconds)


def apart(name: str, seconds: float) -> Run:
    """Two local jobs that have nothing to do with each other, one on each of the nodes' cores."""

    def on_core(core: int) -> tuple[float, float]:
        os.sched_setaffinity(0, {core})
        compile_kernels(spec := stopping(name, seconds=seconds))
        loop, spent = open_loop(spec, "benchmark"), list[tuple[int, float]]()
        with closing(LocalEngine(spec)) as engine:
            loop.run(
                engine,
                lambda *_: not spent.append((loop.progress.evaluations, loop.progress.seconds)),
            )
        return rates(spent, loop.result())

    with ThreadPoolExecutor(2) as threads:
        used, began = time.process_time(), time.perf_counter()
        results = list(threads.map(on_core, sorted(os.sched_getaffinity(0))[:2]))
        cores = (time.process_time() - used) / (time.perf_counter() - began)
    return Run(*map(sum, zip(*results, strict=True)), cores)


@contextmanager
def second_core_slowed() -> Iterator[None]:
    """A process of real-time priority takes two thirds of it, however many others want it."""
    core = str(sorted(os.sched_getaffinity(0))[1])
    command = ["taskset", "-c", core, "chrt", "--fifo", "1", sys.executable, "-c", SLOWING]
    with subprocess.Popen([*DIE_WITH_PARENT, *command]) as process:
        try:
            yield
            assert process.poll() is None, "the core was not slowed"
        finally:
            process.kill()


def compiled_jobs(stack: Stack, client: tempering.Client, names: tuple, seconds: float) -> None:
    def compare(case: str, target: float) -> None:
        for name in names:
            pairs = [
                (apart(name, seconds), on_nodes(client, stopping(name, seconds=seconds)))
                for _ in range(REPEATS)
            ]
            steady = sorted(ours.steady / theirs.steady for theirs, ours in pairs)
            whole = statistics.median(ours.rate / theirs.rate for theirs, ours in pairs)
            cores = statistics.median(ours.cores / theirs.cores for theirs, ours in pairs)
            ratio, spread = statistics.median(steady), f"{steady[0]:.2f} to {steady[-1]:.2f}"
            rows.append([name, case, ratio, spread, target, verdict(ratio >= target), whole, cores])
            print(*rows[-1], file=sys.stderr, flush=True)

    rows: list[list[Any]] = []
    workers = add_workers(stack, 2)
    for name in names:
        on_nodes(client, stopping(name, seconds=0.3))
        apart(name, 0.1)
    compare("like nodes", 0.95)
    with second_core_slowed():
        compare("one slowed to a third", 0.85)
    if all(map(shutil.which, DELAY_TOOLS)):
        for worker in workers:
            stack.network.delay(worker.name, DELAY_MILLISECONDS)
        compare(f"a round trip of {stack.network.round_trip(workers[0].name):.0f} ms", 0.95)
        for worker in workers:
            stack.network.heal(worker.name)
    else:
        print(f"The runs with delay need {' and '.join(DELAY_TOOLS)}")
    print_table(
        f"One job of {seconds:g} s on two nodes, against two local jobs on their cores",
        ["job", "case", "after its first third", "range", "target", "", "whole", "busy cores"],
        rows,
    )


def trial_rate(stack: Stack, client: tempering.Client, parallel: int, waves: int) -> float:
    """Trials a second over `waves` batches of `parallel`, timed once all actors are busy."""
    job = client.submit(
        {
            "seed": 1,
            "parallel": parallel,
            "parameters": {name: {"low": 0, "high": 1} for name in "abcd"},
            "objective": {"python": "nap.py:loss", "files": {"nap.py": SLEEPING_OBJECTIVE}},
            "stop": {"evaluations": 10**6},
        }
    )

    def at_work() -> int:
        return sum(sum(job["actors"].values()) for job in stack.get("/v1/cluster")["jobs"])

    def time_at(count: int) -> float:
        while job.status().evaluations < count:
            time.sleep(0.05)
        return time.perf_counter()

    until(lambda: at_work() == parallel, "the actors")
    first = job.status().evaluations + 2 * parallel
    start, end = time_at(first), time_at(first + waves * parallel)
    job.cancel()
    return waves * parallel / (end - start)


def sleeping_trials(stack: Stack, client: tempering.Client, waves: int) -> None:
    add_workers(stack, NODES - len(stack.nodes()))
    one, many = trial_rate(stack, client, 1, 5), trial_rate(stack, client, ACTORS, waves)
    share = many / (ACTORS * one)
    print_table(
        f"Trials a second, each sleeping {SLEEP_SECONDS} s",
        ["1 actor", f"{ACTORS} actors on {NODES} nodes", f"of {ACTORS} times one", "at least 90%"],
        [[one, many, f"{share:.0%}", verdict(share >= 0.9)]],
    )


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="one job, and shorter")
    parser.add_argument("--only", choices=["compiled", "trials"])
    options = parser.parse_args()
    if reason := missing_requirement():
        raise SystemExit(f"This benchmark {reason}")
    names, seconds, waves = (JOBS[1:], 8, 8) if options.quick else (JOBS, 16, 15)
    with compose_stack(TEMPERING_OPTIONS=f"--allow-code --actors {ACTORS}") as stack:
        api = stack.create("api")
        stack.start(stack.create("head"), api)
        until(api.is_healthy, "the API")
        with stack.client() as client:
            if options.only != "trials":
                compiled_jobs(stack, client, names, seconds)
            if options.only != "compiled":
                sleeping_trials(stack, client, waves)
