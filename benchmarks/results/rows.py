"""The time and the memory of `predict`, as the new rows grow to a million."""

import argparse
import time
import tracemalloc

import numpy as np

import tempering
from benchmarks.report import print_table

T = np.linspace(0, 5, 50)
DATA = {"t": T, "y": 3 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.05, T.size)}
EQUATIONS = {"time": "t", "initial": {"u": "a"}, "rates": {"u": "-k*u"}}
JOBS = {
    "least squares": ({"model": "y ~ a*exp(-k*t)"}, {}),
    "likelihood": ({"model": "y ~ normal(a*exp(-k*t), 0.05)"}, {}),
    "equations": ({"model": "y ~ u", "ode": EQUATIONS}, {}),
    "posterior": ({"model": "y ~ normal(a*exp(-k*t), 0.05)"}, {"sample": {}}),
}


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rows", type=int, default=1_000_000)
    most, table = parser.parse_args().rows, []
    for title, (objective, more) in JOBS.items():
        parameters = {"a": {"low": 0, "high": 10}, "k": {"low": 0, "high": 5}}
        spec = {"parameters": parameters, "objective": objective | {"data": DATA}, "seed": 1}
        result = tempering.solve(spec | more)
        result.predict()
        # A row of a posterior is evaluated at a thousand draws, so it gets a fifth of the rows.
        largest = most // 5 if more else most
        for count in (largest // 10, largest // 3, largest):
            rows = {"t": np.linspace(0, 5, count)}
            # NumPy reports its arrays to this, and they are so few that it costs little time.
            tracemalloc.start()
            began = time.perf_counter()
            result.predict(rows)
            seconds, peak = time.perf_counter() - began, tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            table.append([title, f"{count:,}", seconds, 1e9 * seconds / count, peak / 2**20])
    print_table("`predict`", ["model", "rows", "seconds", "ns a row", "peak MiB"], table)
