"""Seconds to solve PEtab's published problems with no start, with and without exchange.

Solved means a negative log likelihood within 1.92 of that at the nominal values, or below it.
"""

import argparse
import math
import statistics
import time
from pathlib import Path

import tempering
from benchmarks.dynamics.problems import LARGE, add_names, paths
from benchmarks.report import print_table

MARGIN = 1.92


def nominal_value(path: Path) -> float:
    from tempering.integrations import petab

    spec = petab.load(path, nominal=True, priors=False)
    return tempering.evaluate(spec, {name: each.start for name, each in spec.parameters.items()})


def search(path: Path, target: float, seed: int, cap: float, exchange: bool) -> tuple[float, float]:
    """The seconds of the search, and its best value."""
    from tempering.integrations import petab

    spec = petab.load(path, priors=False)
    spec.seed, spec.method.exchange = seed, exchange
    spec.stop.target, spec.stop.seconds = target, cap
    result = tempering.solve(spec)
    return result.seconds, result.best.value if result.best else math.inf


def main(parser: argparse.ArgumentParser) -> None:
    add_names(parser)
    parser.add_argument("--large", action="store_true", help=f"run {' and '.join(LARGE)}")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--cap", type=float, help="the most seconds for a run")
    parser.add_argument("--exchange", choices=["on", "off", "both"], default="both")
    flags = parser.parse_args()
    names = flags.only or [name for name in paths() if (name in LARGE) == flags.large]
    seeds, cap = (
        flags.seeds or (1 if flags.large else 3),
        flags.cap or (600 if flags.large else 120),
    )
    modes, rows = ["on", "off"] if flags.exchange == "both" else [flags.exchange], []
    for name in names:
        began, nominal = time.perf_counter(), nominal_value(path := paths()[name])
        rows.append([name])
        for mode in modes:
            runs = [
                search(path, nominal + MARGIN, seed, cap, mode == "on") for seed in range(seeds)
            ]
            seconds, values = zip(*runs, strict=True)
            solved = sum(value <= nominal + MARGIN for value in values)
            rows[-1] += [solved, statistics.median(seconds), min(values) - nominal]
        print(*rows[-1], f"({time.perf_counter() - began:.0f} s)", flush=True)
    columns = ("solved", "median seconds", "best above nominal")
    header = ["", *(f"exchange {mode}: {column}" for mode in modes for column in columns)]
    print_table(f"PEtab, {seeds} seeds of at most {cap:g} s", header, rows)
