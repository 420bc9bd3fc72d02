"""How long a user waits: for a warm service, and for `tempering run` on a small fit."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tempering
from benchmarks.report import SHARED, print_table, verdict
from benchmarks.serving import Server, environment, run_command

SMALL_FIT = SHARED / "fits" / "Misra1a.toml"
HEADER = ["wait", "runs", "median, s", "slowest, s", "target, s", "median"]


def row(name: str, seconds: list[float], target: float) -> list[object]:
    median = statistics.median(seconds)
    return [name, len(seconds), median, max(seconds), target, verdict(median < target)]


def submit_then_cancel(client: tempering.Client, shift: int) -> tuple[float, float]:
    # Each job has a formula of its own, so that none finds its machine code ready.
    spec = {
        "parameters": {"x": {"low": -5, "high": 5, "shape": [10]}},
        "objective": {"expression": f"sum(x**2 - 10*cos(2*pi*x)) + {shift}"},
        "stop": {"seconds": 60},
    }
    began = time.perf_counter()
    job = client.submit(spec)
    events = job.events()
    next(event for event in events if event.kind == "best")
    first_best = time.perf_counter() - began
    # By now the rounds have grown to their full length, which is the hard case for cancelling.
    time.sleep(0.7)
    began = time.perf_counter()
    job.cancel()
    *_, last = events
    assert last.data["state"] == "cancelled"
    return first_best, time.perf_counter() - began


def warm_service(folder: Path, runs: int) -> list[list[object]]:
    with Server(folder) as server, tempering.Client(server.url) as client:
        submit_then_cancel(client, 0)
        waits = [submit_then_cancel(client, shift + 1) for shift in range(runs)]
    return [
        row("warm service: submit to first `best`", [wait[0] for wait in waits], 0.3),
        row("warm service: cancel to stopped", [wait[1] for wait in waits], 1),
    ]


def timed_run(engine: str, empty_cache: Path | None = None) -> float:
    certified = json.loads((SMALL_FIT.parent / "certified.json").read_text())[SMALL_FIT.stem]
    env = {"TEMPERING_CACHE": str(empty_cache)} if empty_cache else None
    began = time.perf_counter()
    done = run_command("run", SMALL_FIT, "--engine", engine, "--json", env=env)
    seconds = time.perf_counter() - began
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["best"]["value"] <= certified["solved_at"]
    assert not empty_cache or "compiling" in done.stderr.lower(), "it did not say it was compiling"
    return seconds


def import_seconds() -> float:
    began = time.perf_counter()
    command = [sys.executable, "-c", "import numba, pydantic, scipy.optimize"]
    subprocess.run(command, env=environment(), check=True)
    return time.perf_counter() - began


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="fewer runs, and no first run ever")
    quick, rows = parser.parse_args().quick, []
    with tempfile.TemporaryDirectory() as name:
        print_table("Waiting", HEADER, warm_service(Path(name), 5 if quick else 11))
        timed_run("auto")
        cases = [
            ("auto", False, 7, 2),
            ("ray", False, 5, 6),
            ("auto", True, 5, 10),
            ("ray", True, 3, 15),
        ]
        for engine, is_first, runs, target in cases[: 2 if quick else None]:
            caches = [Path(name, f"{engine}-{run}") if is_first else None for run in range(runs)]
            pairs = [(import_seconds(), timed_run(engine, cache)) for cache in caches]
            imports, seconds = map(statistics.median, zip(*pairs, strict=True))
            case, times = engine + ", first ever" * is_first, seconds / imports
            print(f"{case}: {times:.2f} times the imports", file=sys.stderr, flush=True)
            rows.append([case, seconds, imports, times, target, verdict(times <= target)])
    header = [
        "engine",
        "median, s",
        "importing numba, pydantic and scipy.optimize",
        "times",
        "target",
        "",
    ]
    print_table("`tempering run` on a small fit", header, rows)
