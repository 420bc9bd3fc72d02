"""A population's test loss against separate runs, trials with early stopping, and Ray Tune's PBT.

Every row trains `members` x `steps` epochs in all, chooses one checkpoint by its validation loss,
and is scored by that checkpoint's test loss. The models of one seed start from the same weights.
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.serving import environment
from benchmarks.training.trainings import TRAININGS, epochs, kept_test_loss
from tempering_services.cluster.launch import ALWAYS, prepare_embedded

WANTED_GAIN = 0.15
WANTED_OVERHEAD = 0.1


class Case(NamedTuple):
    training: str
    seed: int
    members: int
    steps: int


class BudgetSpent(Exception):
    """The trials have had as many epochs as a population has."""


def population(case: Case, exchange: bool = True) -> float:
    def run(rate: float, decay: float) -> Iterator[float]:
        yield from epochs(case.training, case.seed, tempering.trial_folder(), rate, decay)

    parameters = TRAININGS[case.training].parameters
    result = tempering.solve(
        {
            "seed": case.seed,
            "parameters": parameters,
            "population": {"members": case.members, "steps": case.steps, "vary": [*parameters]},
            "method": {"exchange": exchange},
        },
        function=run,
    )
    assert result.state == "succeeded", result.error
    with tempfile.TemporaryDirectory() as folder:
        result.save_files(folder)
        return kept_test_loss(folder)


def separate_runs(case: Case) -> float:
    random, ends = np.random.default_rng(case.seed), []
    for _ in range(case.members):
        drawn = {
            name: math.exp(random.uniform(math.log(each["low"]), math.log(each["high"])))
            for name, each in TRAININGS[case.training].parameters.items()
        }
        with tempfile.TemporaryDirectory() as folder:
            *_, value = islice(epochs(case.training, case.seed, Path(folder), **drawn), case.steps)
            ends.append((value, kept_test_loss(folder)))
    return min(end for end in ends if math.isfinite(end[0]))[1]


def stopped_trials(case: Case) -> float:
    """Trials go on until the epochs are spent. The one that is then cut short does not count."""
    left, ends = case.members * case.steps, []

    def run(rate: float, decay: float) -> Iterator[float]:
        nonlocal left
        folder = tempering.trial_folder()
        values = epochs(case.training, case.seed, folder, rate, decay)
        for step in range(1, case.steps + 1):
            if not left:
                raise BudgetSpent
            left, value = left - 1, next(values)
            if step == case.steps and math.isfinite(value):
                ends.append((value, kept_test_loss(folder)))
            yield value

    spec = {"seed": case.seed, "parameters": TRAININGS[case.training].parameters}
    # Once the epochs are spent every trial fails at once, which ends the job.
    tempering.solve(spec | {"stop": {"evaluations": left}}, function=run)
    return min(ends)[1]


def run_tune(*arguments: object) -> Any:
    """Tune runs in a process of its own, whose settings keep Ray from contacting other machines."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        quiet = ALWAYS | prepare_embedded(Path(folder)) | {"RAY_ADDRESS": "local"}
        command = [sys.executable, "-m", "benchmarks.training.tune_pbt", folder]
        done = subprocess.run(
            [*command, *map(str, arguments)],
            cwd=Path(__file__).parents[2],
            env=environment(quiet),
            capture_output=True,
            text=True,
        )
        with suppress(FileNotFoundError):
            return json.loads((Path(folder) / "outcome.json").read_text())
    raise RuntimeError(f"Ray Tune failed:\n{done.stderr[-3000:]}")


ROWS: dict[str, tuple[str, Callable[[Case], float]]] = {
    "population": ("a population", population),
    "no-exchange": ("the same with exchange turned off", lambda case: population(case, False)),
    "separate": ("separate runs with random settings", separate_runs),
    "trials": ("our trials with early stopping", stopped_trials),
    "tune": ("Ray Tune's PBT", lambda case: run_tune(*case)["test_loss"]),
}


def compare_losses(name: str, options: argparse.Namespace) -> None:
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    cases = [Case(name, seed, options.members, options.steps) for seed in seeds]
    losses = {row: list(map(ROWS[row][1], cases)) for row in options.rows}
    ours, rows = losses.get("population"), []
    for row, found in losses.items():
        mean = statistics.fmean(found)
        error = statistics.stdev(found) / len(found) ** 0.5 if len(found) > 1 else math.nan
        gain, judged = "", ""
        if ours and row != "population":
            share = 1 - statistics.fmean(ours) / mean
            is_met = share >= WANTED_GAIN if row == "separate" else share > 0
            gain, judged = f"{share:.0%}", "" if row == "no-exchange" else verdict(is_met)
        rows.append([ROWS[row][0], mean, error, statistics.median(found), gain, judged])
    header = ["", "test loss", "standard error", "median", "the population's is lower by", "target"]
    print_table(TRAININGS[name].title, header, rows)


def compare_overheads(options: argparse.Namespace) -> None:
    """All members run at once and only sleep, so any time beyond the steps' is the scheduler's."""
    spec = {
        "seed": options.first_seed,
        "parallel": options.members,
        "parameters": TRAININGS["mnist1d"].parameters,
        "objective": {"python": f"{Path(__file__).with_name('sleeper.py')}:run"},
        "population": {"members": options.members, "steps": options.steps, "vary": ["rate"]},
    }
    seconds = {}
    for engine in ("local", "ray"):
        began = time.monotonic()
        result = tempering.solve(spec, engine=engine)
        assert result.state == "succeeded", result.error
        seconds[f"a population, {engine} engine"] = result.seconds, time.monotonic() - began
    if "tune" in options.rows:
        began = time.monotonic()
        outcome = run_tune("sleeper", options.first_seed, options.members, options.steps)
        seconds[ROWS["tune"][0]] = outcome["seconds"], time.monotonic() - began
    rows = []
    for row, (job, whole) in seconds.items():
        share = 1 - options.steps / job
        judged = "" if row == ROWS["tune"][0] else verdict(share < WANTED_OVERHEAD)
        rows.append([row, job, f"{share:.1%}", judged, whole])
    header = ["", "seconds", "outside the user's code", "under 10%", "with starting and ending Ray"]
    print_table("Epochs of 1 s", header, rows)


def main(parser: argparse.ArgumentParser) -> None:
    parts = [*TRAININGS, "overhead"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--rows", nargs="+", choices=[*ROWS], default=[*ROWS])
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--members", type=int, default=8)
    parser.add_argument("--steps", type=int, default=24)
    options = parser.parse_args()
    for part in options.parts:
        if part == "overhead":
            compare_overheads(options)
        else:
            compare_losses(part, options)
