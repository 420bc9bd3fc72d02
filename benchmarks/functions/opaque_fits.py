"""`curve_fit` on models that are not compiled: its calls beside SciPy's, and wrong basins."""

import argparse
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import tempering
from benchmarks.functions.curves import CURVES, Curve
from benchmarks.report import print_table, verdict

MOST_CALLS = 10
"""The target, as a multiple of SciPy's calls."""


class Outcome(NamedTuple):
    squares: float
    calls: int


def fitted(fit: Callable[..., Any], curve: Curve, seed: int, start: Any, /, **more: Any) -> Outcome:
    (x, y, options), calls = curve.draw(seed), [0]

    def counted(*arguments: Any) -> Any:
        calls[0] += 1
        return curve.model(*arguments)

    try:
        residuals = fit(counted, x, y, start, full_output=True, **options, **more)[2]["fvec"]
    except RuntimeError:
        return Outcome(np.inf, calls[0])
    return Outcome(residuals @ residuals, calls[0])


def from_good_starts(seeds: range) -> None:
    rows, within = [], 0
    for name, curve in CURVES.items():
        ours, theirs = np.array(
            [
                [fitted(fit, curve, seed, curve.good_start(seed), **more).calls for seed in seeds]
                for fit, more in [
                    (tempering.curve_fit, {"compile": False}),
                    (optimize.curve_fit, {}),
                ]
            ]
        )
        count = int((ours <= MOST_CALLS * theirs).sum())
        within += count
        medians = (round(np.median(calls)) for calls in (ours, theirs))
        rows.append([name, *medians, np.median(ours / theirs), count])
    header = ["fit", "median calls", "SciPy's", "median ratio", f"seeds within {MOST_CALLS} times"]
    print_table(f"From a good start, {len(seeds)} seeds", header, rows)
    met = all(row[3] <= MOST_CALLS for row in rows)
    print(f"\n{within} of {len(rows) * len(seeds)} runs are within; every median: {verdict(met)}")


def from_wrong_basins(seeds: range) -> None:
    rows = []
    for name, curve in CURVES.items():
        if not curve.wrong:
            continue
        bars = [fitted(optimize.curve_fit, curve, seed, curve.truth).squares for seed in seeds]
        bar = 1.0001 * np.array(bars) + 1e-12
        ours = np.array(
            [
                fitted(tempering.curve_fit, curve, s, curve.wrong, seed=s, compile=False)
                for s in seeds
            ]
        )
        theirs = np.array([fitted(optimize.curve_fit, curve, s, curve.wrong) for s in seeds])
        found = (int((each[:, 0] <= bar).sum()) for each in (ours, theirs))
        rows.append([name, *found, round(np.median(ours[:, 1]))])
    header = ["fit", "seeds at the global fit", "SciPy's", "median calls"]
    print_table(f"From a start in a wrong basin, {len(seeds)} seeds", header, rows)
    print(f"\nThe global fit in every run: {verdict(all(row[1] == len(seeds) for row in rows))}")


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with warnings.catch_warnings(action="ignore"):
        from_good_starts(seeds)
        from_wrong_basins(seeds)
