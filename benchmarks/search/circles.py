"""26 circles of the greatest total radius in a unit square, with 30 s for each seed."""

import argparse
from statistics import mean

import numpy as np

from benchmarks.comparison import OURS, WITHOUT_EXCHANGE
from benchmarks.report import print_table
from benchmarks.timed import timeline

_COUNT, _TARGET, _SECONDS = 26, 2.6359, 30


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    seeds, (i, j) = range(parser.parse_args().seeds), np.triu_indices(_COUNT, 1)
    spec = {
        "direction": "maximize",
        "parameters": {
            "centre": {"low": 0, "high": 1, "shape": [_COUNT, 2]},
            "r": {"low": 0, "high": 0.5, "shape": _COUNT},
        },
        "objective": {"expression": "sum(r)", "constants": {"i": i.tolist(), "j": j.tolist()}},
        "constraints": ["r[:, None] <= centre <= 1 - r[:, None]", "r[i] + r[j] <= pdist(centre)"],
    }
    rows = []
    for name, exchange in ((OURS, True), (WITHOUT_EXCHANGE, False)):
        found = [timeline(spec, seed, _SECONDS, _TARGET, exchange).by(_SECONDS) for seed in seeds]
        rows.append([name, sum(value >= _TARGET for value in found), f"{mean(found):.5f}"])
    print_table("Circles", ["", f"seeds that reach {_TARGET}", "mean"], rows)
