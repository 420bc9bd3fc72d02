"""Recorded network trainings from the `simple-hpo-bench` package, as objectives.

The tables are HPOBench (Eggensperger and others), HPOLib (Klein and Hutter) and NAS-Bench-201 (Dong
and Yang). Numeric choices become integer indices, and the loss is the mean over the recorded seeds.
"""

import functools
import statistics

import numpy as np
from hpo_benchmarks import HPOBench, HPOLib, NASBench201

from benchmarks.report import print_table
from benchmarks.tuning.searches import chosen, run_all

TABLES = {
    "car": HPOBench,
    "phoneme": HPOBench,
    "vehicle": HPOBench,
    "australian": HPOBench,
    "naval_propulsion": HPOLib,
    "protein_structure": HPOLib,
    "cifar10": NASBench201,
}


# The search was tuned on these tables, and the others are reported apart.
GROUPS = {"tuned on": ("car", "phoneme", "naval_propulsion", "cifar10")}
GROUPS["held out"] = tuple(name for name in TABLES if name not in GROUPS["tuned on"])


@functools.cache
def recorded_task(name):
    """The task's parameters, a function that gives a point's loss and time, and those of all."""
    (metric,) = TABLES[name](name).metric_names
    table = TABLES[name](name, metric_names=[metric, "train_time"])
    sign = -1 if table.directions[metric] == "maximize" else 1
    # The package's own call returns one seed's loss at random, and hides the table's extremes.
    rows = {
        key: (sign * statistics.fmean(row[metric]), statistics.fmean(row["train_time"]))
        for key, row in table._dataset.items()
    }
    parameters = {
        name: {"choices": values}
        if isinstance(values[0], str)
        else {"low": 0, "high": len(values) - 1, "type": "int"}
        for name, values in table.search_space.items()
    }

    def trained(**point):
        indices = (
            declared["choices"].index(point[name]) if "choices" in declared else point[name]
            for name, declared in parameters.items()
        )
        return rows["".join(map(str, indices))]

    return parameters, trained, np.array(list(rows.values()))


def regret(values, everything):
    """0 at the best of a table's values, and 1 at their median."""
    best = everything.min(axis=0)
    return (np.asarray(values) - best) / (np.median(everything, axis=0) - best)


def seed_for(task, seed):
    """Tasks that share a space would otherwise share their first trials too."""
    return seed * len(TABLES) + list(TABLES).index(task)


def compare(title, measure, searchers, columns, flags):
    """Print the means over each group of tables, of the figures that `measure` gives for a run."""
    searchers, seeds = chosen(searchers, flags), range(flags.seeds)
    found = run_all(
        measure, [(s, t, seed) for s in searchers for t in TABLES for seed in seeds], flags
    )
    for group, tasks in (GROUPS | {"all": tuple(TABLES)}).items():
        rows = []
        for searcher in searchers:
            table = np.array([[found[searcher, task, seed] for seed in seeds] for task in tasks])
            errors = np.sqrt(table.var(axis=1).sum(axis=0) / max(len(seeds) - 1, 1)) / len(tasks)
            pairs = zip(table.mean(axis=(0, 1)), errors, strict=True)
            each = table[:, :, -1].mean(axis=1).tolist() if group != "all" else []
            rows.append([searcher, *(f"{mean:.4f} ± {error:.4f}" for mean, error in pairs), *each])
        names = tasks if group != "all" else ()
        print_table(f"{title}: {group}, {len(seeds)} seeds", ["", *columns, *names], rows)
