"""Two scikit-learn searches with continuous and conditional parameters, beside Optuna's TPE.

Each searcher gets the same steps of training: as many as 50 whole trials take.
"""

import contextlib
import functools

import numpy as np
from sklearn.datasets import load_diabetes, load_digits
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from benchmarks.report import print_table
from benchmarks.tuning.searches import chosen, run_all, run_flags, search

TRIALS = 50
STEPS = 12
TREES_A_STEP = 4
SEARCHERS = ("Optuna TPE", "Optuna TPE, Hyperband", "Tempering", "Tempering, early stopping")

NETWORK = {
    "units": {"low": 8, "high": 64, "type": "int", "scale": "log"},
    "activation": {"choices": ["relu", "tanh", "logistic"]},
    "alpha": {"low": 1e-6, "high": 1, "scale": "log"},
    "learning_rate_init": {"low": 1e-4, "high": 1, "scale": "log"},
    "solver": {"choices": ["adam", "sgd"]},
    "momentum": {"low": 0, "high": 0.99, "when": {"solver": ["sgd"]}},
    "beta_1": {"low": 0, "high": 0.99, "when": {"solver": ["adam"]}},
}
BOOSTING = {
    "learning_rate": {"low": 1e-3, "high": 1, "scale": "log"},
    "max_depth": {"low": 1, "high": 6, "type": "int"},
    "min_samples_leaf": {"low": 1, "high": 60, "type": "int", "scale": "log"},
    "max_features": {"low": 0.1, "high": 1},
    "sampling": {"choices": ["all", "some"]},
    "subsample": {"low": 0.2, "high": 0.95, "when": {"sampling": ["some"]}},
}


@functools.cache
def split(load, training_rows):
    return train_test_split(*load(return_X_y=True), train_size=training_rows, random_state=0)


def network(units, **settings):
    """The held-out log loss after each epoch."""
    train_x, test_x, train_y, test_y = split(load_digits, 600)
    model = MLPClassifier([units], random_state=0, **settings)
    for _ in range(STEPS):
        model.partial_fit(train_x / 16, train_y, classes=range(10))
        chances = model.predict_proba(test_x / 16)[np.arange(len(test_y)), test_y]
        yield -np.log(chances + 1e-15).mean()


def boosting(sampling, **settings):
    """The held-out squared error, as a share of the variance, after every few trees."""
    train_x, test_x, train_y, test_y = split(load_diabetes, 220)
    model = GradientBoostingRegressor(warm_start=True, random_state=0, **settings)
    for step in range(1, STEPS + 1):
        model.set_params(n_estimators=step * TREES_A_STEP).fit(train_x, train_y)
        yield np.mean((model.predict(test_x) - test_y) ** 2) / test_y.var()


TASKS = {"network on digits": (NETWORK, network), "boosting on diabetes": (BOOSTING, boosting)}


class TrainingSpent(BaseException):
    """Neither searcher takes this for the failure of a trial."""


def progress(searcher, task, seed):
    """The best score of a fully trained model after each step of training."""
    parameters, train = TASKS[task]
    bests = [np.inf]

    def loss(**point):
        for step, value in enumerate(train(**point), 1):
            bests.append(min(bests[-1], value) if step == STEPS else bests[-1])
            if len(bests) > TRIALS * STEPS:
                raise TrainingSpent
            yield value

    with contextlib.suppress(TrainingSpent):
        search(searcher, parameters, loss, TRIALS * STEPS, seed)
    return [float(best) for best in bests[1:]]


def report(task, curves):
    """`curves` holds, for each searcher, the progress of each seed."""
    whole, rows = TRIALS * STEPS, []
    goal = next(iter(curves.values()))[:, -1].mean()
    for searcher, seeds in curves.items():
        marks = [seeds[:, steps - 1] for steps in (whole // 3, whole // 2, whole)]
        scores = [f"{each.mean():.4f} ± {each.std() / len(seeds) ** 0.5:.4f}" for each in marks]
        reached = np.flatnonzero(seeds.mean(axis=0) <= goal + 1e-12)
        rows.append([searcher, *scores, (reached[0] + 1) / whole if reached.size else "never"])
    header = ["", "a third of the training", "half", "all", "training to reach the first's loss"]
    print_table(f"{task}: the mean best loss of {len(seeds)} seeds", header, rows)


def main(parser):
    flags = run_flags(parser)
    seeds, searchers = range(flags.seeds), chosen(SEARCHERS, flags)
    runs = [(s, task, seed) for s in searchers for task in TASKS for seed in seeds]
    found = run_all(progress, runs, flags)
    for task in TASKS:
        report(task, {s: np.array([found[s, task, seed] for seed in seeds]) for s in searchers})
