"""A long job's pace while short ones queue, and how soon a short job starts on a full server."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import tempering
from benchmarks.report import print_table
from benchmarks.serving import Server, wait_for

SHORT_JOBS, PROBES = 200, 10


def job(**stop: float) -> dict[str, object]:
    objective = {"expression": "sum(x**2 - 10*cos(2*pi*x))"}
    box = {"low": -5, "high": 5, "shape": [10]}
    return {"parameters": {"x": box}, "objective": objective, "stop": stop}


def long_job(client: tempering.Client) -> object:
    submitted = client.submit(job(seconds=3600))
    wait_for(lambda: submitted.status().seconds > 4)
    return submitted


def pace_kept(client: tempering.Client) -> tuple[float, float]:
    """The long job's evaluations a second, of those alone, and the seconds of all short jobs."""

    def pace_during(work: object) -> tuple[float, float]:
        before, began = long.status().evaluations, time.perf_counter()
        work()
        seconds = time.perf_counter() - began
        return (long.status().evaluations - before) / seconds, seconds

    def run_short_jobs() -> None:
        with ThreadPoolExecutor(8) as pool:
            shorts = list(pool.map(client.submit, [job(evaluations=100_000)] * SHORT_JOBS))
        assert all(short.result().state == "succeeded" for short in shorts)

    long = long_job(client)
    alone, (crowded, seconds) = pace_during(lambda: time.sleep(10))[0], pace_during(run_short_jobs)
    long.cancel()
    return crowded / alone, seconds


def waits_when_full(client: tempering.Client, places: int) -> list[float]:
    """Seconds from submitting to the first best, while more long jobs wait than can run."""
    longs, waits = [client.submit(job(seconds=3600)) for _ in range(places + 1)], []
    wait_for(lambda: all(each.status().seconds > 3 for each in longs))
    for _ in range(PROBES):
        began, short = time.perf_counter(), client.submit(job(evaluations=2000))
        next(event for event in short.events() if event.kind == "best")
        waits.append(time.perf_counter() - began)
        short.result()
        time.sleep(0.5)
    return waits


def main() -> None:
    rows = []
    for places in (1, 4):
        with (
            tempfile.TemporaryDirectory() as folder,
            Server(Path(folder), "--actors", str(5 * places)) as server,
            server.client() as client,
        ):
            kept, waits = pace_kept(client), waits_when_full(client, places)
        rows.append([places, *kept, median(waits), max(waits)])
    header = ["jobs at once", "pace kept (target 0.25)", "seconds for the short jobs"]
    print_table("Sharing", [*header, "median wait when full", "longest (target 2 s)"], rows)
