"""The share of the time of NIST's fits that goes into checking their standard errors."""

import argparse
import time
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import tempering
from benchmarks.fits.nist import certified_fits
from benchmarks.report import print_table, verdict
from tempering._objectives.fit_report.second_route import SecondRoute

_MOST_SHARE = 0.15


def timed(function: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    def wrapped(*args: Any) -> Any:
        began = time.perf_counter()
        found = function(*args)
        seconds.append(time.perf_counter() - began)
        return found

    return wrapped


def measure(specs: list[dict[str, Any]]) -> list[object]:
    checks: list[float] = []
    with (
        patch.object(SecondRoute, "__init__", timed(SecondRoute.__init__, checks)),
        patch.object(SecondRoute, "warnings", timed(SecondRoute.warnings, checks)),
    ):
        began = time.perf_counter()
        results = [tempering.solve(spec) for spec in specs]
        whole = time.perf_counter() - began
    doubted = sum(any("may mislead" in each for each in result.warnings) for result in results)
    share, each = sum(checks) / whole, 1e3 / len(specs)
    met = f"{share:.1%}: {verdict(share < _MOST_SHARE)}"
    return [whole * each, sum(checks) * each, met, f"{doubted} of {len(specs)}"]


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    runs = [(problem, seed) for problem, _ in certified_fits().values() for seed in seeds]
    unlimited = [problem.spec | {"seed": seed} for problem, seed in runs]
    stopped = [
        p.spec | {"seed": seed, "stop": {"target": p.target, "seconds": 2}} for p, seed in runs
    ]
    tempering.solve(unlimited[0])  # Loads the kernels before anything is timed.
    rows = [["to the certified value", *measure(stopped)], ["with no `stop`", *measure(unlimited)]]
    header = ["", "milliseconds a fit", "of which checking", "share, under 15%", "routes disagree"]
    print_table("The second route on 27 fits", header, rows)
