"""The share of `sampling accuracy` that the checks of the evidence and of the modes take.

Each round's processor time is charged to the checks if it tests for swaps, descends from fresh
points, examines the minima so found, or comes after a check that failed. The round that tests for
swaps also fits the first mode, which any job needs, so the share is an upper bound.
"""

import argparse
import time
from typing import Any

from benchmarks.report import print_table, verdict
from benchmarks.sampling.problems import references, spec_of
from tempering._run.solve import search_locally

_TARGET = 0.15


class Account:
    """A watcher of the round loop."""

    def __init__(self) -> None:
        self.began = self._last = time.process_time()
        self.checks, self.refinements, self._is_checking = 0.0, 0, False

    def __call__(self, loop: Any, _: object) -> bool:
        # A job on differential equations wraps the sampler.
        sampling = getattr(loop.algorithm, "_inner", loop.algorithm)
        now, pace = time.process_time(), sampling._pace
        self.checks += (now - self._last) * self._is_checking
        is_surveying = not pace.searching and sampling._parametrization is None
        self._is_checking = bool(is_surveying or pace.check or pace.refinements)
        self._last, self.refinements = now, pace.refinements
        return True


def run(name: str, seed: int) -> tuple[float, float, int, int]:
    account = Account()
    result = search_locally(spec_of(name, seed), name, None, account)
    whole = time.process_time() - account.began
    return whole, account.checks, account.refinements, bool(result.warnings)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    run("kidiq", 0)  # Loads the kernels before anything is timed.
    sums = {
        name: list(map(sum, zip(*(run(name, seed) for seed in seeds), strict=True)))
        for name in references()
    }
    sums["all"] = list(map(sum, zip(*sums.values(), strict=True)))
    rows = [
        [name, whole, checks, f"{checks / whole:.1%}", *counts]
        for name, (whole, checks, *counts) in sums.items()
    ]
    header = ["", "processor seconds", "of those, checks", "share", "refinements", "warned"]
    print_table(f"The cost of the checks, {len(seeds)} seeds", header, rows)
    whole, checks, *_ = sums["all"]
    added = checks / (whole - checks)
    print(f"\nThe checks add {added:.1%} (target under 15%: {verdict(added < _TARGET)})")
