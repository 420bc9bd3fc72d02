"""Generated fits and likelihoods against SciPy: none may be wrong without a warning."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.report import print_table, verdict
from benchmarks.trust.generated_fits import judge

_MOST_FALSE_WARNINGS = 0.02


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument(
        "--evaluations", type=int, default=3000, help="With 0, each fit runs until it converges."
    )
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    limited = partial(judge, evaluations=arguments.evaluations or None)
    with ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        verdicts = list(pool.map(limited, seeds, chunksize=10))
    for seed, each in zip(seeds, verdicts, strict=True):
        if each.fault or each.warnings:
            print(f"Seed {seed}, {each.name}: {each.fault or 'right'}.", *each.warnings)
    silent = sum(bool(each.fault and not each.warnings) for each in verdicts)
    warned = sum(bool(each.fault and each.warnings) for each in verdicts)
    false = np.mean([bool(each.warnings and not each.fault) for each in verdicts])
    distances = np.concatenate([each.distances for each in verdicts])
    is_rare = bool(false < _MOST_FALSE_WARNINGS)
    rows = [
        ["wrong without a warning", silent, f"none: {verdict(not silent)}"],
        ["wrong with a warning", warned, ""],
        ["right with a warning", f"{false:.2%}", f"under 2%: {verdict(is_rare)}"],
        ["the truth is within one error", f"{np.mean(distances <= 1):.1%}", "68.3%"],
        ["the truth is within two errors", f"{np.mean(distances <= 2):.1%}", "95.4%"],
    ]
    print_table(f"{arguments.count:,} generated fits", ["", "found", "target"], rows)
