"""A population's test loss against separate runs, trials with early stopping, and Ray Tune's PBT.

Every row trains `members` x `steps` epochs in all, chooses one checkpoint by its validation loss,
and is scored by that checkpoint's test loss. The models of one seed start from the same weights.
The part `overhead` measures the time outside the user's code.
"""

import argparse
import functools
import json
import math
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice, product
from pathlib import Path

import numpy as np

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.serving import environment
from benchmarks.training.trainings import TRAININGS, Case, epochs, final_test_loss, save_data
from tempering_services.cluster.launch import ALWAYS, prepare_embedded

WANTED_GAIN = 0.15
WANTED_OVERHEAD = 0.1
ENGINES = ["local", "ray"]
TITLES = {
    "population": "a population",
    "no-exchange": "the same with exchange turned off",
    "separate": "separate runs with random settings",
    "trials": "our trials with early stopping",
    "tune": "Ray Tune's PBT",
}
# Tune spends much of its time waiting for its actor, so more of its runs than cores go at once.
TUNE_RUNS_AT_ONCE = 4
# Tune writes no logs of results, which saves it time, and starts a Ray of its own.
QUIET_TUNE = {"TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1", "RAY_ADDRESS": "local"}


class BudgetSpent(Exception):
    """The trials have had as many epochs as a population has."""


def population(case: Case, exchange: bool = True) -> float:
    def run(rate: float, decay: float) -> Iterator[float]:
        yield from epochs(case, tempering.trial_folder(), rate, decay)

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
        return final_test_loss(case, Path(folder))


def separate_runs(case: Case) -> float:
    random, ends = np.random.default_rng(case.seed), []
    for _ in range(case.members):
        drawn = {
            name: math.exp(random.uniform(math.log(each["low"]), math.log(each["high"])))
            for name, each in TRAININGS[case.training].parameters.items()
        }
        with tempfile.TemporaryDirectory() as folder:
            *_, value = islice(epochs(case, Path(folder), **drawn), case.steps)
            ends.append((value, final_test_loss(case, Path(folder))))
    return min(end for end in ends if math.isfinite(end[0]))[1]


def stopped_trials(case: Case) -> float:
    """Trials go on until the epochs are spent. The one that is then cut short does not count."""
    left, ends = case.members * case.steps, []

    def run(rate: float, decay: float) -> Iterator[float]:
        nonlocal left
        folder = tempering.trial_folder()
        values = epochs(case, folder, rate, decay)
        for step in range(1, case.steps + 1):
            if not left:
                raise BudgetSpent
            left, value = left - 1, next(values)
            if step == case.steps and math.isfinite(value):
                ends.append((value, final_test_loss(case, folder)))
            yield value

    spec = {"seed": case.seed, "parameters": TRAININGS[case.training].parameters}
    # Once the epochs are spent every trial fails at once, which ends the job.
    tempering.solve(spec | {"stop": {"evaluations": left}}, function=run)
    return min(ends)[1]


OUR_ROWS: dict[str, Callable[[Case], float]] = {
    "population": population,
    "no-exchange": functools.partial(population, exchange=False),
    "separate": separate_runs,
    "trials": stopped_trials,
}


def run_tune(cases: list[Case], members_at_once: int = 1) -> list[dict[str, float]]:
    """Tune runs in a process of its own, whose settings keep Ray from contacting other machines."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        command = [sys.executable, "-m", "benchmarks.training.tune_pbt", folder]
        done = subprocess.run(
            [*command, str(members_at_once), json.dumps(cases)],
            cwd=Path(__file__).parents[2],
            env=environment(ALWAYS | prepare_embedded(Path(folder)) | QUIET_TUNE),
            capture_output=True,
            text=True,
        )
        with suppress(FileNotFoundError):
            return json.loads(Path(folder, "outcomes.json").read_text())
    raise RuntimeError(f"Ray Tune failed:\n{done.stderr[-3000:]}")


def tune_losses(cases: list[Case]) -> list[float]:
    shares = [cases[n::TUNE_RUNS_AT_ONCE] for n in range(min(TUNE_RUNS_AT_ONCE, len(cases)))]
    with ThreadPoolExecutor(len(shares)) as threads:
        outcomes = list(threads.map(run_tune, shares))
    return [outcomes[n % len(shares)][n // len(shares)]["test_loss"] for n in range(len(cases))]


def compare_losses(cases: list[Case], rows: list[str], pool: Executor) -> None:
    pending = {row: pool.map(OUR_ROWS[row], cases) for row in rows if row in OUR_ROWS}
    losses = {row: list(found) for row, found in pending.items()}
    if "tune" in rows:
        losses["tune"] = tune_losses(cases)
    ours, table = losses.get("population"), []
    for row, found in losses.items():
        mean, compared = statistics.fmean(found), ["", "", ""]
        error = statistics.stdev(found) / len(found) ** 0.5 if len(found) > 1 else math.nan
        if ours and row != "population":
            gain = 1 - statistics.fmean(ours) / mean
            wins = sum(own < other for own, other in zip(ours, found, strict=True))
            is_met = gain >= WANTED_GAIN if row == "separate" else gain > 0
            judged = "" if row == "no-exchange" else verdict(is_met)
            compared = [f"{gain:.0%}", f"{wins} of {len(found)}", judged]
        table.append([TITLES[row], mean, error, statistics.median(found), *compared])
    header = ["", "test loss", "standard error", "median", "the population's is lower by"]
    print_table(TRAININGS[cases[0].training].title, [*header, "in seeds", "target"], table)


def compare_overheads(case: Case, rows: list[str], engines: list[str]) -> None:
    """All members run at once and only sleep, so any time beyond the steps' is the scheduler's.

    The seconds count from the moment at which the first member has its actor.
    """
    spec = {
        "seed": case.seed,
        "parallel": case.members,
        "parameters": TRAININGS["mnist1d"].parameters,
        "objective": {"python": f"{Path(__file__).with_name('sleeper.py')}:run"},
        "population": {"members": case.members, "steps": case.steps, "vary": ["rate", "decay"]},
    }
    ours, theirs = [], []
    for row, engine in product(("population", "no-exchange"), engines):
        if row in rows:
            began, method = time.monotonic(), {"exchange": row == "population"}
            result = tempering.solve(spec | {"method": method}, engine=engine)
            assert result.state == "succeeded", result.error
            starts = [trial.started for trial in result.trials()[: case.members]]
            times = result.seconds, max(starts) - min(starts), time.monotonic() - began
            ours.append((row, f"{TITLES[row]}, {engine} engine", *times))
            print(f"{ours[-1][1]}: {result.seconds:.1f} s", file=sys.stderr, flush=True)
    if "tune" in rows:
        began = time.monotonic()
        (outcome,) = run_tune([case], case.members)
        times = outcome["seconds"], outcome["starting"], time.monotonic() - began
        theirs.append(("tune", TITLES["tune"], *times))
    table = []
    for row, title, job, starting, whole in ours + theirs:
        share, later = 1 - case.steps / job, 1 - case.steps / (job - starting)
        is_met = share < WANTED_OVERHEAD and all(job < peer[2] for peer in theirs)
        judged = verdict(is_met) if row == "population" else ""
        table.append([title, job, f"{share:.1%}", judged, f"{later:.1%}", whole])
    header = ["", "seconds", "outside the user's code", "target", "once all members have an actor"]
    print_table("Epochs of 1 s", [*header, "seconds with starting and ending Ray"], table)


def main(parser: argparse.ArgumentParser) -> None:
    parts = [*TRAININGS, "overhead"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--rows", nargs="+", choices=[*TITLES], default=[*TITLES])
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=ENGINES)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--members", type=int, default=8)
    parser.add_argument("--steps", type=int, default=24)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    size = options.members, options.steps
    # Each process that trains has one core.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as data, ProcessPoolExecutor(mp_context=spawn) as pool:
        for name in (part for part in options.parts if part in TRAININGS):
            save_data(name, data)
            compare_losses([Case(name, seed, *size, data) for seed in seeds], options.rows, pool)
    if "overhead" in options.parts:
        compare_overheads(Case("sleeper", seeds[0], *size, ""), options.rows, options.engines)
