"""What a proposal costs as trials accumulate, and how busy parallel workers are, beside Optuna."""

import argparse
import functools
import math
import random
import tempfile
import time
from pathlib import Path

import numpy as np
import optuna

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.tuning.searches import new_study, suggest, use_one_thread
from tempering._algorithms.trials import Trial, TrialSearch
from tempering._objectives.checking import load_spec

SPACE = {
    **{f"x{index}": {"low": 0, "high": 1} for index in range(5)},
    "rate": {"low": 1e-5, "high": 1, "scale": "log"},
    "depth": {"low": 1, "high": 12, "type": "int"},
    "kernel": {"choices": ["linear", "poly", "rbf"]},
}
WORKERS = 8


def loss(rate, depth, kernel, **others):
    ripples = sum((x - 0.3) ** 2 - 0.05 * math.cos(20 * x) for x in others.values())
    return ripples + (math.log10(rate) + 2) ** 2 / 9 + abs(depth - 4) / 8 + len(kernel) / 10


def earlier_points(count):
    draw = random.Random(0)
    return [
        {f"x{index}": draw.random() for index in range(5)}
        | {"rate": 10 ** draw.uniform(-5, 0), "depth": draw.randint(1, 12)}
        | {"kernel": draw.choice(SPACE["kernel"]["choices"])}
        for _ in range(count)
    ]


def milliseconds(step, count):
    """The time of each call, after an untimed call that does the imports and fills caches."""
    step()
    times = []
    for _ in range(count):
        began = time.perf_counter()
        step()
        times.append(1000 * (time.perf_counter() - began))
    return np.array(times)


def two_values(**point):
    return {"loss": loss(**point), "size": point["depth"] * (2 - point["x0"] - point["x1"])}


def our_step(points, objectives=1):
    direction = dict.fromkeys(["loss", "size"][:objectives], "minimize")
    fields = {"seed": 0, "parameters": SPACE, "stop": {"evaluations": 10**6}}
    fields |= {"direction": direction, "objective": {"external": True, "outputs": ["size"]}}
    stored = [
        Trial(number=number, state="succeeded", parameters=point, values=two_values(**point))
        for number, point in enumerate(points)
    ]
    search = TrialSearch(load_spec(fields), "job", stored)

    def step():
        trial = search.ask()
        search.tell(trial.number, two_values(**trial.parameters))
        search.result()

    return step


def peer_step(searcher, points):
    study = new_study(searcher, 0)
    suggest(first := optuna.trial.FixedTrial(points[0]), SPACE)
    made = functools.partial(optuna.trial.create_trial, distributions=first.distributions)
    study.add_trials(made(params=point, value=loss(**point)) for point in points)
    return lambda: study.optimize(lambda trial: loss(**suggest(trial, SPACE)), n_trials=1)


def report_proposals():
    rows = []
    for count in (100, 1000, 5000, 50_000):
        points, steps = earlier_points(count - 10), 20 if count == 100 else 100
        ours = [np.median(milliseconds(our_step(points, n), steps)) for n in (1, 2)]
        tpe = np.median(milliseconds(peer_step("Optuna TPE", points), 3))
        rows.append([count, *ours, tpe, ours[0] / tpe, verdict(ours[1] < 50)])
    header = ["trial", "ours", "ours, two objectives", "TPE", "ours / TPE", "under 50"]
    print_table("Median milliseconds to propose a trial and take its result", header, rows)


def sleeper(log):
    def sleep(x):
        began = time.time()
        time.sleep(random.Random(x).uniform(0.5, 5))
        with open(log, "a") as spans:
            print(began, time.time(), file=spans)
        return math.sin(9 * x) * x

    return sleep


def sleep_through(searcher, sleep, trials):
    if searcher == "Optuna TPE":
        study = new_study(searcher, 0)
        study.optimize(lambda trial: sleep(trial.suggest_float("x", 0, 1)), trials, n_jobs=WORKERS)
        return
    # The timeout puts each worker in a process of its own, as for any `python` objective.
    spec = {"seed": 0, "parallel": WORKERS, "parameters": {"x": SPACE["x0"]}}
    spec |= {"objective": {"timeout": 60}, "stop": {"evaluations": trials}}
    tempering.solve(spec, function=sleep, engine=searcher.split()[-1].lower())


def report_workers(trials):
    rows = []
    for searcher in ("Tempering, local", "Tempering on Ray", "Optuna TPE"):
        with tempfile.TemporaryDirectory() as folder:
            sleep_through(searcher, sleeper(log := Path(folder, "spans")), trials)
            starts, ends = np.loadtxt(log).T
        busy = (ends - starts).sum() / (WORKERS * (ends.max() - starts.min()))
        until_last = np.minimum(ends, starts.max()) - starts
        busy_while_work = until_last.sum() / (WORKERS * np.ptp(starts))
        rows.append([searcher, busy, busy_while_work, verdict(busy >= 0.9) * ("Temp" in searcher)])
    header = ["", "from first start to last end", "until the last trial starts", "at least 0.9"]
    print_table(f"Share of time that {WORKERS} workers are busy, {trials} trials", header, rows)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="only the cost of a proposal")
    quick = parser.parse_args().quick
    use_one_thread(with_torch=False)
    report_proposals()
    if not quick:
        report_workers(trials=100)
