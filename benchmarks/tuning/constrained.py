"""The least loss among recorded trainings whose time is under the table's lower quartile."""

import numpy as np

from benchmarks.tuning.searches import ADAPTER, run_flags, search
from benchmarks.tuning.tables import compare, recorded_task, regret, seed_for

TRIALS = 100
SEARCHERS = ("Tempering", ADAPTER, "Optuna TPE")


def regrets(searcher, task, seed):
    """Regret is 0 at the best of the quick trainings, and 1 at their median or with none found."""
    parameters, trained, everything = recorded_task(task)
    limit, seen = np.quantile(everything[:, 1], 0.25), [np.inf]

    def loss(**point):
        value, time = trained(**point)
        seen.append(value if time <= limit else np.inf)
        return {"loss": value, "excess": time - limit}

    fields = {"direction": {"loss": "minimize"}, "objective": {"outputs": ["excess"]}}
    seed = seed_for(task, seed)
    search(searcher, parameters, loss, TRIALS, seed, constraints=["excess <= 0"], **fields)
    return [min(float(regret(min(seen), everything[everything[:, 1] <= limit, 0])), 1.0)]


def main(parser):
    compare("Regret under a limit", regrets, SEARCHERS, [f"{TRIALS} trials"], run_flags(parser))
