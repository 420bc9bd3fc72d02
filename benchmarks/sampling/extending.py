"""The calls for twice the effective draws by extending a job, over those of asking at first."""

import argparse
import multiprocessing
import tempfile

import numpy as np

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.sampling.problems import spec_of

_NAMES = ("eight-schools", "kidiq", "mixture", "two-peaks", "eggbox", "shells-2")
_TARGET = 1.2


def run(name: str, seed: int, effective: int) -> tuple[int, int, int]:
    """The calls of the first job, those after its extension, and those of asking at first."""
    spec = spec_of(name, seed)
    once, twice = (
        spec.model_copy(update={"sample": spec.sample.model_copy(update={"effective": wanted})})
        for wanted in (effective, 2 * effective)
    )
    with tempfile.TemporaryDirectory() as state:
        first, extended = (tempering.solve(each, state=state) for each in (once, twice))
    least = min(np.min(sizes) for sizes in extended.posterior.ess.values())
    assert extended.id == first.id and least >= 2 * effective
    return first.evaluations, extended.evaluations, tempering.solve(twice).evaluations


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--effective", type=int, default=2000)
    options, rows = parser.parse_args(), []
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        for name in _NAMES:
            jobs = [(name, seed, options.effective) for seed in range(options.seeds)]
            first, extended, direct = np.transpose(pool.starmap(run, jobs, chunksize=1))
            calls = [f"{each.mean():,.0f}" for each in (first, extended, direct)]
            rows.append([name, *calls, extended.sum() / direct.sum(), (extended / direct).max()])
    header = ["", "calls at first", "once extended", "asking at first", "ratio", "worst run"]
    print_table(f"From {options.effective:,} effective draws to twice that", header, rows)
    worst = max(row[4] for row in rows)
    print(f"\nThe highest ratio: {worst:.2f} (target {_TARGET}: {verdict(worst <= _TARGET)})")
