"""How much later a job's first trial ends if the job brings packages that the node has cached."""

import argparse
import contextlib
import tempfile
import time
from pathlib import Path
from statistics import median

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.serving import Server
from benchmarks.wheels import build_wheel
from tempering._core.cache import cache_folder

WHEELS = 20
TRIAL = """
import importlib, os

def run(x):
    return x + sum(int(importlib.import_module(n).VERSION) for n in os.environ["NAMES"].split())
"""


def first_trial_seconds(client: tempering.Client, wheels: list[Path]) -> float:
    """From before the client reads the wheels until it hears of the first best."""
    names = " ".join(wheel.name.partition("-")[0] for wheel in wheels)
    objective = {"python": "trial.py:run", "files": {"trial.py": TRIAL}, "env": {"NAMES": names}}
    spec = {"parameters": {"x": {"low": 0, "high": 1}}, "stop": {"evaluations": 1}}
    began = time.perf_counter()
    job = client.submit(spec | {"objective": objective | {"packages": [w.name for w in wheels]}})
    best = next(event for event in job.events() if event.kind == "best")
    seconds = time.perf_counter() - began
    assert best.data["value"] >= len(wheels)
    job.result()
    return seconds


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repeats", type=int, default=5)
    repeats, rows = parser.parse_args().repeats, []
    for engine in ("ray", "local"):
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(folder := Path(scratch)):
            # The cache has no packages yet, but has the machine code.
            (folder / "kernels").symlink_to(cache_folder() / "kernels")
            wheels = [build_wheel(folder, f"part{n}", "1", ["numpy"]) for n in range(WHEELS)]
            flags, env = ("--allow-code", "--engine", engine), {"TEMPERING_CACHE": scratch}
            with Server(folder, *flags, env=env) as server, server.client() as client:
                first_trial_seconds(client, [])
                uncached = first_trial_seconds(client, wheels)
                pairs = [
                    [first_trial_seconds(client, each) for each in ([], wheels)]
                    for _ in range(repeats)
                ]
        none, cached = map(median, zip(*pairs, strict=True))
        rows.append([engine, none, cached, cached - none, verdict(cached - none <= 1), uncached])
    header = ["engine", "no packages", "cached", "later (target 1 s)", "", "not cached"]
    print_table(f"Seconds to the end of the first trial, with {WHEELS} wheels", header, rows)
