"""The time and the peak memory of a global fit of many groups and a million rows."""

import argparse
import resource
import sys
import time

import numpy as np

import tempering
from benchmarks.report import print_table, verdict

_MOST_MEGABYTES = 600


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--groups", type=int, default=190)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--evaluations", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--likelihood", action="store_true", help="Fit the level of the noise too.")
    arguments = parser.parse_args()
    random, count, rows = np.random.default_rng(arguments.seed), arguments.groups, arguments.rows
    rates, group = random.uniform(0.5, 2, count), random.integers(count, size=rows)
    t = random.uniform(0, 5, rows)
    data = {"g": group, "t": t, "y": 3 * np.exp(-rates[group] * t) + random.normal(0, 0.02, rows)}
    box, model = {"low": 0.01, "high": 10}, "a*exp(-k[g]*t)"
    parameters = {"a": box, "k": box | {"shape": count}}
    if arguments.likelihood:
        parameters["s"], model = box, f"normal({model}, s)"
    began = time.perf_counter()
    result = tempering.solve(
        {
            "seed": arguments.seed,
            "parameters": parameters,
            "objective": {"model": f"y ~ {model}", "data": data},
            "stop": {"evaluations": arguments.evaluations},
        }
    )
    seconds = time.perf_counter() - began
    assert result.best and result.standard_errors, result.warnings
    distances = (result.best.parameters["k"] - rates) / result.standard_errors["k"]
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    table = [
        ["seconds of the search", result.seconds],
        ["seconds of loading and of the report", seconds - result.seconds],
        ["peak MB of the process, under 600", f"{peak:.0f}: {verdict(peak < _MOST_MEGABYTES)}"],
        ["rates within two errors of the truth", f"{np.mean(abs(distances) <= 2):.0%}"],
        ["warnings", " ".join(result.warnings) or "none"],
    ]
    print_table(f"{count} groups and {rows:,} rows", ["", ""], table)
