"""The speedup from more nodes, with docker-compose.yml run in network namespaces. Needs root."""

import argparse
import os
import shutil
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import psutil

import tempering
from benchmarks.report import SHARED, print_table, verdict
from benchmarks.scaling.compose import Container, Stack, compose_stack, until
from benchmarks.scaling.network import DELAY_TOOLS, missing_requirement
from tempering._objectives.checking import load_spec
from tempering._spec import Spec, Stop

JOBS = ("ripples-10d", "cluster-38")
DELAY_MILLISECONDS = 5
# A shared machine can run a third faster or slower for some seconds, so the median of runs counts.
REPEATS = 3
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


class Rate(NamedTuple):
    """Evaluations a second. A job begins with short rounds, in which a delay weighs most."""

    whole: float
    steady: float
    cores: float
    """The cores that the replicas kept busy meanwhile, which varies far less than the rates."""


def replica_seconds() -> float:
    """The processor time that the replica actors have used so far."""
    total = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if process.name().startswith("ray::Replica"):
                total += sum(process.cpu_times()[:2])
    return total


def rate(client: tempering.Client, spec: Spec) -> Rate:
    job, third = client.submit(spec), (spec.stop.evaluations or 0) / 3
    marks = (event.data for event in job.events() if event.kind == "progress")
    start = {"evaluations": 0, "seconds": 0}
    mark = next((mark for mark in marks if mark["evaluations"] >= third), start) if third else start
    began, used = time.perf_counter(), replica_seconds()
    list(marks)
    cores = (replica_seconds() - used) / (time.perf_counter() - began)
    result = job.result()
    assert result.state == "succeeded", result.error
    steady = (result.evaluations - mark["evaluations"]) / (result.seconds - mark["seconds"])
    return Rate(result.evaluations / result.seconds, steady, cores)


def median_rate(runs: tuple[Rate, ...]) -> Rate:
    return Rate(*map(statistics.median, zip(*runs, strict=True)))


def hardware_speedup(spec: Spec) -> float:
    """Two separate local jobs on two cores, against one. Cores that share hardware give under 2."""

    def on_core(core: int) -> float:
        os.sched_setaffinity(0, {core})
        result = tempering.solve(spec)
        return result.evaluations / result.seconds

    cores = sorted(os.sched_getaffinity(0))[:2]
    with ThreadPoolExecutor(2) as threads:
        before, both, after = (
            list(threads.map(on_core, some)) for some in (cores[:1], cores, cores[1:])
        )
    return sum(both) / statistics.mean(before + after)


def compiled_jobs(stack: Stack, client: tempering.Client, names: tuple, seconds: float) -> None:
    """Each run does the very same evaluations, as many as one node does in about `seconds`."""

    def rates() -> list[Rate]:
        rate(client, stopping(names[0], seconds=0.3))
        runs = [[rate(client, spec) for spec in specs] for _ in range(REPEATS)]
        return list(map(median_rate, zip(*runs, strict=True)))

    workers = add_workers(stack, 1)
    counts = [int(rate(client, stopping(name, seconds=1.5)).whole * seconds) for name in names]
    specs = [stopping(name, evaluations=n) for name, n in zip(names, counts, strict=True)]
    one = rates()
    workers += add_workers(stack, 1)
    runs = [(rates(), stack.network.round_trip(workers[0].name), 1.8)]
    if all(map(shutil.which, DELAY_TOOLS)):
        for worker in workers:
            stack.network.delay(worker.name, DELAY_MILLISECONDS)
        runs.append((rates(), stack.network.round_trip(workers[0].name), 1.7))
        for worker in workers:
            stack.network.heal(worker.name)
    else:
        print(f"The runs with delay need {' and '.join(DELAY_TOOLS)}")
    rows = []
    for two, trip, target in runs:
        for name, alone, both in zip(names, one, two, strict=True):
            whole, steady = both.whole / alone.whole, both.steady / alone.steady
            rows.append([name, trip, alone.steady, both.steady, steady, target])
            rows[-1] += [verdict(steady >= target), whole, both.cores / alone.cores]
    print_table(
        "Evaluations a second after a job's first third, against 1 one-core node with no delay",
        [
            *("job", "round trip, ms", "1 node", "2 nodes", "ratio", "target", ""),
            *("whole job's ratio", "ratio of busy cores"),
        ],
        rows,
    )
    print_table(
        "The most that two cores give here: two separate local jobs against one",
        ["job", "ratio"],
        [
            [name, hardware_speedup(stopping(name, evaluations=n // 8))]
            for name, n in zip(names, counts, strict=True)
        ],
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
    names, seconds, waves = (JOBS[1:], 24, 8) if options.quick else (JOBS, 24, 15)
    with compose_stack(TEMPERING_OPTIONS=f"--allow-code --actors {ACTORS}") as stack:
        api = stack.create("api")
        stack.start(stack.create("head"), api)
        until(api.is_healthy, "the API")
        with stack.client() as client:
            if options.only != "trials":
                compiled_jobs(stack, client, names, seconds)
            if options.only != "compiled":
                sleeping_trials(stack, client, waves)
