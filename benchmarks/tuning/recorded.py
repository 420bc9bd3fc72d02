"""Regret on recorded network trainings after 25, 50 and 100 trials, beside Optuna.

Optuna's GP sampler takes most of the time. With `--keep` and `--seconds` it can be run in slices,
and later runs repeat only our side.
"""

from benchmarks.tuning.searches import ADAPTER, run_flags, search
from benchmarks.tuning.tables import compare, recorded_task, regret, seed_for

MARKS = (25, 50, 100)
SEARCHERS = ("Tempering", ADAPTER, "Optuna TPE", "Optuna GP")


def regrets(searcher, task, seed):
    (parameters, trained, everything), seen = recorded_task(task), []

    def loss(**point):
        seen.append(trained(**point)[0])
        return seen[-1]

    search(searcher, parameters, loss, MARKS[-1], seed_for(task, seed))
    return regret([min(seen[:mark]) for mark in MARKS], everything[:, 0]).tolist()


def main(parser):
    compare("Mean regret", regrets, SEARCHERS, [*map(str, MARKS)], run_flags(parser))
