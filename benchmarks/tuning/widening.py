"""A range that shuts out the optimum is widened at trial 30. The regret at trial 60, beside Optuna.

The new study makes its 30 trials in the wide range, and is credited with the first 30 as well.
"""

import functools

import numpy as np

from benchmarks.report import print_table
from benchmarks.tuning.searches import chosen, new_study, run_all, run_flags, suggest
from benchmarks.tuning.tables import TABLES, recorded_task, regret
from tempering._algorithms.trials import TrialSearch
from tempering._objectives.checking import load_spec
from tempering._objectives.checking.updates import checked_update
from tempering._spec.changes import JobChange, Update

BEFORE = AFTER = 30
WIDENED, NEW, PEER = SEARCHERS = ("Tempering, widened", "Tempering, a new study", "Optuna TPE")
# Each has its dimensions, and a function of the offset from its optimum, which is 0 there.
FUNCTIONS = {
    "ellipsoid": (6, lambda z: np.sum(10 ** np.linspace(2, 0, z.size) * np.cumsum(z) ** 2)),
    "rosenbrock": (4, lambda z: _rosenbrock(1 + 4 * z)),
    "ackley": (5, lambda z: _ackley(20 * z)),
    "rastrigin": (3, lambda z: np.sum((6 * z) ** 2 + 10 - 10 * np.cos(12 * np.pi * z))),
}
# NAS-Bench-201 has only choices, and so no range to widen.
TASKS = (*(name for name in TABLES if name != "cifar10"), *FUNCTIONS)


def _rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def _ackley(x):
    bowl = 20 - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return bowl + np.e - np.exp(np.mean(np.cos(2 * np.pi * x)))


def function_task(name, seed):
    """The first range holds only the lower half of x0, and the optimum lies well above that."""
    (size, function), random = FUNCTIONS[name], np.random.default_rng(seed)
    optimum = np.r_[random.uniform(0.65, 0.9), random.uniform(0.15, 0.85, size - 1)]
    wide = {f"x{j}": {"low": 0, "high": 1} for j in range(size)}
    median = np.median([function(x - optimum) for x in random.random((500, size))])

    def loss(**point):
        return float(function(np.array([point[name] for name in wide]) - optimum) / median)

    return wide | {"x0": {"low": 0, "high": 0.5}}, wide, loss


@functools.cache
def table_task(name):
    """The first range is that half of one parameter's range whose best row is the worst."""
    wide, trained, everything = recorded_task(name)
    sizes = [len(p["choices"]) if "choices" in p else p["high"] + 1 for p in wide.values()]

    def loss(**point):
        return float(regret(trained(**point)[0], everything[:, 0]))

    def point_at(index):
        pairs = zip(wide.items(), index, strict=True)
        return {name: p["choices"][at] if "choices" in p else at for (name, p), at in pairs}

    values = np.reshape([trained(**point_at(index))[0] for index in np.ndindex(*sizes)], sizes)
    halves = [
        (values.take(range(low, high + 1), axis).min(), name, {"low": low, "high": high})
        for axis, (name, size) in enumerate(zip(wide, sizes, strict=True))
        if "choices" not in wide[name] and size > 3
        for low, high in ((0, size // 2 - 1), ((size + 1) // 2, size - 1))
    ]
    _, name, bounds = max(halves, key=lambda half: half[0])
    return wide | {name: wide[name] | bounds}, wide, loss


def regrets(searcher, task, seed):
    """The least regret after the first 30 trials, and after all 60."""
    seed = seed * len(TASKS) + TASKS.index(task)
    narrow, wide, loss = function_task(task, seed) if task in FUNCTIONS else table_task(task)
    if searcher == PEER:
        study = new_study(PEER, seed)
        study.optimize(lambda trial: loss(**suggest(trial, narrow)), BEFORE)
        before = study.best_value
        study.optimize(lambda trial: loss(**suggest(trial, wide)), AFTER)
        return [before, study.best_value]
    search = opened(narrow, seed)
    before = best_after(search, loss, BEFORE)
    if searcher == NEW:
        return [before, min(before, best_after(opened(wide, seed + 10**6), loss, AFTER))]
    fields = checked_update(search.spec, Update(parameters=wide))
    search.steer([JobChange(number=1, evaluations=BEFORE, **fields)])
    return [before, best_after(search, loss, AFTER)]


def opened(parameters, seed):
    spec = {"seed": seed, "parameters": parameters, "objective": {"external": True}}
    return TrialSearch(load_spec(spec), "widening")


def best_after(search, loss, trials):
    for _ in range(trials):
        trial = search.ask()
        search.tell(trial.number, loss(**trial.parameters))
    return search.result().best.value


def main(parser):
    parser.add_argument("--first-seed", type=int, default=0)
    flags = run_flags(parser)
    searchers = chosen(SEARCHERS, flags)
    seeds = range(flags.first_seed, flags.first_seed + flags.seeds)
    runs = [(searcher, task, seed) for task in TASKS for searcher in searchers for seed in seeds]
    found = run_all(regrets, runs, flags)
    table = np.array([[[found[s, t, n][1] for n in seeds] for t in TASKS] for s in searchers])
    rows = [[task, *table[:, at].mean(axis=1).tolist()] for at, task in enumerate(TASKS)]
    errors = np.sqrt(table.var(axis=2).sum(axis=1) / max(len(seeds) - 1, 1)) / len(TASKS)
    means = zip(table.mean(axis=(1, 2)), errors, strict=True)
    rows.append(["all", *(f"{mean:.4f} ± {error:.4f}" for mean, error in means)])
    pairs = (f"{np.sum(table[0] < other)}, {np.sum(table[0] > other)}" for other in table)
    rows.append(["runs that the first wins, and loses", *pairs])
    title = f"Mean regret at trial 60, where a random point's median is 1; {len(seeds)} seeds"
    print_table(title, ["", *searchers], rows)
