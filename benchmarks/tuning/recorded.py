"""Regret on recorded network trainings after 25, 50 and 100 trials, beside Optuna.

Optuna's GP sampler takes most of the time. With `--keep` and `--seconds` it can be run in slices,
and later runs repeat only our side.
"""

import numpy as np

from benchmarks.report import print_table, verdict
from benchmarks.tuning.searches import run_all, run_flags, search
from benchmarks.tuning.tables import TABLES, recorded_task

MARKS = (25, 50, 100)
SEARCHERS = ("Tempering", "Optuna TPE", "Optuna GP")


def regrets(searcher, task, seed):
    parameters, regret = recorded_task(task)
    seen = []

    def loss(**point):
        seen.append(regret(**point))
        return seen[-1]

    # Tasks that share a space would otherwise share their first trials too.
    search(searcher, parameters, loss, MARKS[-1], seed * len(TABLES) + list(TABLES).index(task))
    return [min(seen[:mark]) for mark in MARKS]


def report(found):
    """`found` holds, for each searcher, regrets by task, seed and mark."""
    rows = []
    for searcher, table in found.items():
        seeds = table.shape[1]
        errors = np.sqrt(table.var(axis=1).sum(axis=0) / max(seeds - 1, 1)) / len(TABLES)
        means = table.mean(axis=(0, 1))
        cells = (f"{mean:.4f} ± {error:.4f}" for mean, error in zip(means, errors, strict=True))
        rows.append([searcher, seeds, *cells])
    print_table("Mean regret and its standard error", ["", "seeds", *map(str, MARKS)], rows)
    by_task = [
        [task, *(table[at, :, -1].mean() for table in found.values())]
        for at, task in enumerate(TABLES)
    ]
    print_table("Mean regret after 100 trials", ["task", *found], by_task)

    ours, tpe, gp = (table.mean(axis=(0, 1)) for table in found.values())
    ratios = [
        ("after 100, to TPE's", ours[2] / tpe[2], 0.7),
        ("after 100, to GP's", ours[2] / gp[2], 1.0),
        ("after 25, to the better peer's", ours[0] / min(tpe[0], gp[0]), 1.0),
        ("after 50, to the better peer's", ours[1] / min(tpe[1], gp[1]), 1.0),
    ]
    judged = [[*row, verdict(row[1] <= row[2])] for row in ratios]
    print_table("Our regret as a ratio", ["regret", "ratio", "at most", ""], judged)


def main(parser):
    flags = run_flags(parser)
    seeds = range(flags.seeds)
    runs = [(s, task, seed) for s in reversed(SEARCHERS) for task in TABLES for seed in seeds]
    found = run_all(regrets, runs, flags)
    report(
        {
            s: np.array([[found[s, task, seed] for seed in seeds] for task in TABLES])
            for s in SEARCHERS
        }
    )
