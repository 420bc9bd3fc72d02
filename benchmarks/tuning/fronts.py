"""Loss against training time on recorded trainings: the share of the hypervolume that is missed."""

import functools

import numpy as np

from benchmarks.tuning.searches import ADAPTER, run_flags, search
from benchmarks.tuning.tables import compare, recorded_task, regret, seed_for

TRIALS = 100
SEARCHERS = ("Tempering", ADAPTER, "Optuna TPE", "Optuna NSGA-II", "Optuna NSGA-II of 20")


def hypervolume(task, results):
    """The area up to (1, 1) that results dominate, by the loss and the logarithm of the time."""
    logged = [np.c_[each[:, 0], np.log(each[:, 1])] for each in (results, recorded_task(task)[2])]
    losses, times = np.minimum(regret(*logged), 1).T
    order = np.argsort(losses)
    return np.diff(losses[order], append=1) @ (1 - np.minimum.accumulate(times[order]))


@functools.cache
def whole_volume(task):
    return hypervolume(task, recorded_task(task)[2])


def missed(searcher, task, seed):
    (parameters, trained, _), seen = recorded_task(task), []

    def both(**point):
        seen.append(trained(**point))
        return dict(zip(("loss", "time"), seen[-1], strict=True))

    direction = {"loss": "minimize", "time": "minimize"}
    search(searcher, parameters, both, TRIALS, seed_for(task, seed), direction=direction)
    return [1 - hypervolume(task, np.array(seen)) / whole_volume(task)]


def main(parser):
    compare("Hypervolume regret", missed, SEARCHERS, [f"{TRIALS} trials"], run_flags(parser))
