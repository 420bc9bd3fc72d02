"""Each adapter beside its host's random sampler: it gives no value that the host could not."""

import argparse
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from random import Random
from typing import Any, NamedTuple

from benchmarks.report import print_table, verdict
from benchmarks.trust import host_spaces
from benchmarks.trust.host_spaces import ODD_NAMES, keyed

# The model takes over after six trials and costs the most, so only one space in so many runs long.
TRIALS, LONG_TRIALS, LONG_EVERY = 7, 16, 20


class Checked(NamedTuple):
    """For each trial of the adapter and of the host, whether the space's rule allows its values."""

    ours: list[bool]
    hosts: list[bool]


def loss_of(values: Any) -> float:
    return zlib.crc32(repr(values).encode()) / 2**32


def optuna_space(seed: int, trials: int) -> Checked:
    import optuna

    from tempering.integrations.optuna import TemperingSampler

    random = Random(seed)
    names = random.sample(ODD_NAMES, random.randint(1, 4))
    entries = {name: host_spaces.optuna_entry(random) for name in names}
    is_branching, is_constrained = random.random() < 0.3, random.random() < 0.02

    def run(sampler: Any) -> Iterator[bool]:
        study = optuna.create_study(sampler=sampler)
        for _ in range(trials):
            trial = study.ask()
            used = trial.suggest_int("used", 1, len(names)) if is_branching else len(names)
            asked = [entries[name](trial, name) for name in names[:used]]
            study.tell(trial, loss_of(trial.params))
            yield all(allows(value) for value, allows in asked)

    limit = (lambda trial: [loss_of([trial.params]) - 0.5]) if is_constrained else None
    samplers = TemperingSampler(seed, constraints_func=limit), optuna.samplers.RandomSampler(seed)
    return Checked(*(list(run(sampler)) for sampler in samplers))


def tune_space(seed: int, trials: int) -> Checked:
    from ray import tune
    from ray.tune.search.variant_generator import generate_variants

    from tempering.integrations.ray_tune import TemperingSearch

    random = Random(seed)
    parts = {name: host_spaces.tune_entry(random) for name in random.sample(ODD_NAMES, 2)}
    space = keyed(parts | {"coin": host_spaces.Entry(tune.randint(0, 2), host_spaces.wholes(0, 1))})
    searcher, ours = TemperingSearch(space.given, "loss", "min", seed=seed), []
    while len(ours) < trials and isinstance(config := searcher.suggest("trial"), dict):
        ours.append(space.allows(config))
        searcher.on_trial_complete("trial", {"loss": loss_of(len(ours))})
    drawn = (next(generate_variants(space.given, random_state=seed * 99 + n))[1] for n in range(3))
    return Checked(ours, [space.allows(config) for config in drawn])


def sklearn_space(seed: int, trials: int) -> Checked:
    """The search's own loop runs with made-up scores, since real fits would take all the time."""
    from sklearn.model_selection import ParameterSampler

    from tempering.integrations.sklearn import TemperingSearchCV

    random, tried = Random(seed), []
    grids = [
        keyed({name: host_spaces.sklearn_entry(random) for name in "abc"[: random.randint(1, 3)]})
        for _ in range(random.choice([1, 1, 2]))
    ]
    given = [grid.given for grid in grids]

    def evaluate(settings: list[Any], cv: Any) -> dict[str, Any]:
        tried.extend(settings)
        return {"mean_test_score": [loss_of(len(tried))]}

    search = TemperingSearchCV(None, given, trials, random_state=seed)
    search._checked_cv_orig = None
    search._run_search(evaluate)
    both = tried, ParameterSampler(given, 3, random_state=seed)
    return Checked(*([any(g.allows(each) for g in grids) for each in side] for side in both))


HOSTS: dict[str, Callable[[int, int], Checked]] = {
    "Optuna": optuna_space,
    "Ray Tune": tune_space,
    "scikit-learn": sklearn_space,
}


def main(parser: argparse.ArgumentParser) -> None:
    import optuna

    parser.add_argument("--spaces", type=int, default=1000, help="for each host")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    rows = []
    for host, check in HOSTS.items():
        began, seeds = (
            time.process_time(),
            range(options.first_seed, options.first_seed + options.spaces),
        )
        runs = {seed: check(seed, TRIALS if seed % LONG_EVERY else LONG_TRIALS) for seed in seeds}
        ours, hosts = ([ok for run in runs.values() for ok in run[side]] for side in (0, 1))
        wrong = [seed for seed, run in runs.items() if not all(run.ours + run.hosts)]
        counts = len(runs), len(ours), ours.count(False), hosts.count(False)
        rows.append(
            [host, *counts, wrong[:5] or "", time.process_time() - began, verdict(not wrong)]
        )
    header = ["", "spaces", "trials", "outside", "the host's outside", "their seeds", "seconds", ""]
    print_table("Adapters: trials with a value that the host could not give", header, rows)
