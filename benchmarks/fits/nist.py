"""NIST's 27 nonlinear regressions, from wide boxes and with no starting point."""

import argparse
import json
import math
import time
from collections.abc import Callable
from statistics import mean
from typing import Any

import numpy as np

import tempering
from benchmarks import peers
from benchmarks.comparison import Problem, compare
from benchmarks.report import SHARED, print_table
from tempering._objectives.checking import load_spec


def numpy_residuals(spec: dict[str, Any]) -> Callable[[np.ndarray], np.ndarray]:
    """The model as NumPy code, for a peer. It uses `eval`, so the formula must be trusted."""
    left, right = spec["objective"]["model"].split("~")
    names = vars(np) | {
        name: np.array(column) for name, column in spec["objective"]["data"].items()
    }
    names["observed"] = eval(left, names)
    model = eval(f"lambda {', '.join(spec['parameters'])}: ({right}) - observed", names)
    return lambda x: model(*x)


def certified_fits() -> dict[str, tuple[Problem, dict[str, Any]]]:
    fits = {}
    for name, certified in json.loads((SHARED / "fits" / "certified.json").read_text()).items():
        loaded = load_spec(SHARED / "fits" / f"{name}.toml")
        spec = loaded.model_dump(mode="json", exclude_defaults=True)
        fits[name] = Problem(spec, numpy_residuals(spec), certified["solved_at"]), certified
    return fits


def digits(found: dict[str, Any], certified: dict[str, float]) -> float:
    """The fewest correct digits of any standard error. Sorting allows for swapped terms."""
    if None in found.values():
        return 0.0
    pairs = zip(sorted(found.values()), sorted(certified.values()), strict=True)
    return min(-math.log10(abs(ours / theirs - 1) + 1e-16) for ours, theirs in pairs)


def without_stop(fits: dict[str, tuple[Problem, dict[str, Any]]], seeds: int) -> None:
    rows = []
    for exchange in (True, False):
        seconds, solved, matches = [], 0, []
        for name, (problem, certified) in fits.items():
            for seed in range(seeds):
                began = time.perf_counter()
                result = tempering.solve(
                    problem.spec | {"seed": seed, "method": {"exchange": exchange}}
                )
                seconds.append(time.perf_counter() - began)
                if result.best and result.best.value <= problem.target:
                    solved += 1
                    if name != "Lanczos1":  # Its residuals are rounding error.
                        matches.append(
                            digits(result.standard_errors or {}, certified["standard_errors"])
                        )
        label = "on" if exchange else "off"
        rows.append(
            [label, f"{solved} of {len(seconds)}", mean(seconds), max(seconds), min(matches)]
        )
    header = ["exchange", "solved", "mean seconds", "longest", "fewest digits of a standard error"]
    print_table("The fits with no `stop`", header, rows)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peer-seeds", type=int, default=3)
    arguments = parser.parse_args()
    fits = certified_fits()
    baselines = {"`least_squares`": peers.least_squares} | peers.BLACK_BOX
    compare(
        "27 fits",
        [problem for problem, _ in fits.values()],
        2,
        arguments.seeds,
        {name: (peer, arguments.peer_seeds) for name, peer in baselines.items()},
    )
    without_stop(fits, arguments.seeds)
