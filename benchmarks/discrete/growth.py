"""How the time of a sweep and the memory grow from 10,000 spins on a lattice to 100,000."""

import argparse
import tracemalloc

import tempering
from benchmarks.discrete.problems import lattice_glass
from benchmarks.report import print_table


def main(parser: argparse.ArgumentParser) -> None:
    parser.parse_args()
    tempering.solve(lattice_glass(5, 5) | {"stop": {"steps": 2}})
    rows = []
    for sides in ((100, 100), (250, 400)):
        spec, size = lattice_glass(*sides) | {"seed": 0}, sides[0] * sides[1]
        short, long = (tempering.solve(spec | {"stop": {"seconds": s}}) for s in (2, 6))
        each = (long.seconds - short.seconds) / (long.evaluations - short.evaluations)
        tracemalloc.start()
        tempering.solve(spec | {"stop": {"steps": 20}})
        rows.append([size, 1e6 * each * size, tracemalloc.get_traced_memory()[1] / 2**20])
        tracemalloc.stop()
    rows.append(["ratio", *(large / small for small, large in list(zip(*rows, strict=True))[1:])])
    print_table("Growth", ["spins", "microseconds a sweep of one rung", "peak MiB"], rows)
