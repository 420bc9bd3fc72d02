"""Tours and assignments, beside SciPy's `quadratic_assignment` with restarts."""

import argparse
import math
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import mean
from typing import Any

import numpy as np
from scipy.optimize import quadratic_assignment

from benchmarks.discrete.problems import best_known, reference
from benchmarks.report import print_table
from benchmarks.timed import timeline

_SECONDS = {"berlin52": 2, "nug30": 2, "kroA200": 10, "tai30a": 10, "tai50b": 10}


def _matrices(spec: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    if constants := spec["objective"]["constants"]:
        return np.array(constants["A"], float), np.array(constants["B"], float)
    x, y = (np.array(spec["objective"]["data"][name]) for name in "xy")
    return np.roll(np.eye(x.size), 1, axis=1), np.rint(np.hypot(x - x[:, None], y - y[:, None]))


def restarted(spec: dict[str, Any], seconds: float, target: float, seed: int) -> float:
    (flows, distances), lowest = _matrices(spec), math.inf
    options = {"P0": "randomized", "rng": np.random.default_rng(seed)}
    end = time.perf_counter() + seconds
    while time.perf_counter() < end and lowest > target:
        lowest = min(lowest, quadratic_assignment(flows, distances, options=options).fun)
    return lowest


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    seeds, rows = range(parser.parse_args().seeds), []
    for name, seconds in _SECONDS.items():
        spec, target = reference(name), best_known()[name]
        found = [
            [timeline(spec, seed, seconds, target, exchange).by(seconds) for seed in seeds]
            for exchange in (True, False)
        ]
        with ProcessPoolExecutor(2) as pool:
            found.append(list(pool.map(partial(restarted, spec, seconds, target), seeds)))
        cells = (f"{mean(f) / target - 1:.3%} ({f.count(target)})" for f in found)
        rows.append([name, seconds, *cells])
    title = "Orderings: the mean above the best known, and the seeds that reach it"
    print_table(title, ["", "seconds", "ours", "exchange off", "quadratic_assignment"], rows)
