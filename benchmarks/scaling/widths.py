"""The gain from a wider ladder: evaluations for each replica until `cluster-38` is solved."""

import argparse
from itertools import pairwise
from statistics import mean, stdev

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.search.landscapes import cluster

_WIDTHS = (4, 16, 64)


def evaluations_per_replica(width: int, seed: int) -> float:
    problem = cluster()
    search = {"seed": seed, "method": {"replicas": width}, "stop": {"target": problem.target}}
    return tempering.solve(problem.spec | search).evaluations / width


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=40)
    seeds = parser.parse_args().seeds
    runs = [[evaluations_per_replica(width, seed) for seed in range(seeds)] for width in _WIDTHS]
    falls = [mean(narrow) / mean(wide) for narrow, wide in pairwise(runs)]
    steps = [["", ""], *([fall, verdict(fall >= 2.5)] for fall in falls)]
    rows = [
        [width, f"{mean(counts):,.0f}", f"{stdev(counts) / seeds**0.5:,.0f}", *step]
        for width, counts, step in zip(_WIDTHS, runs, steps, strict=True)
    ]
    header = ["replicas", "evaluations a replica", "standard error", "falls by", "at least 2.5"]
    print_table(f"`cluster-38` on wider ladders, {seeds} seeds", header, rows)
