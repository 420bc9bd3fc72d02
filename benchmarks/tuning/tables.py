"""Recorded network trainings from the `simple-hpo-bench` package, as objectives.

The tables are HPOBench (Eggensperger and others), HPOLib (Klein and Hutter) and NAS-Bench-201 (Dong
and Yang). Numeric choices become integer indices, and the loss is the mean over the recorded seeds.
"""

import functools
import statistics

from hpo_benchmarks import HPOBench, HPOLib, NASBench201

TABLES = {
    "car": HPOBench,
    "phoneme": HPOBench,
    "vehicle": HPOBench,
    "australian": HPOBench,
    "naval_propulsion": HPOLib,
    "protein_structure": HPOLib,
    "cifar10": NASBench201,
}


@functools.cache
def recorded_task(name):
    """The task's parameters, and its regret: 0 at the table's best and 1 at its median."""
    table = TABLES[name](name)
    (metric,) = table.metric_names
    sign = -1 if table.directions[metric] == "maximize" else 1
    # The package's own call returns one seed's loss at random, and hides the table's extremes.
    losses = {key: sign * statistics.fmean(row[metric]) for key, row in table._dataset.items()}
    best, median = min(losses.values()), statistics.median(losses.values())
    parameters = {
        name: {"choices": values}
        if isinstance(values[0], str)
        else {"low": 0, "high": len(values) - 1, "type": "int"}
        for name, values in table.search_space.items()
    }

    def regret(**point):
        indices = (
            declared["choices"].index(point[name]) if "choices" in declared else point[name]
            for name, declared in parameters.items()
        )
        return (losses["".join(map(str, indices))] - best) / (median - best)

    return parameters, regret
