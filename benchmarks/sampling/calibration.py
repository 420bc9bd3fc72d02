"""The ranks of true values among the draws, for data that are generated from the prior."""

import argparse

import numpy as np
from scipy import stats

import tempering
from benchmarks.report import print_table

# A wave of unknown frequency in strong noise, whose posterior often has several modes.
PARAMETERS = {
    "height": {"prior": "normal(0, 1)"},
    "frequency": {"low": 1, "high": 30, "scale": "log"},
    "spread": {"prior": "lognormal(-1, 0.5)"},
    "onset": {"low": 0, "high": 5, "type": "int"},
}
MODEL = "y ~ normal(height*sin(frequency*t)*(row >= onset), spread)"


def ranks(seed: int) -> list[float]:
    random, row = np.random.default_rng(seed), np.arange(12)
    truth = [random.normal(), 30 ** random.random(), random.lognormal(-1, 0.5), random.integers(6)]
    t = np.sort(random.uniform(0, 3, row.size))
    y = random.normal(truth[0] * np.sin(truth[1] * t) * (row >= truth[3]), truth[2])
    objective = {"model": MODEL, "data": {"t": t, "y": y, "row": row}}
    spec = {"seed": seed, "parameters": PARAMETERS, "objective": objective, "sample": {}}
    draws = tempering.solve(spec).draws().values()
    return [
        (own < true).mean() + random.random() * (own == true).mean()
        for own, true in zip(draws, truth, strict=True)
    ]


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sets", type=int, default=200)
    found = np.transpose([ranks(seed) for seed in range(parser.parse_args().sets)])
    rows = [
        [name, float(stats.kstest(own, "uniform").pvalue), float((abs(own - 0.5) < 0.45).mean())]
        for name, own in zip(PARAMETERS, found, strict=True)
    ]
    print_table("Ranks", ["", "p of Kolmogorov-Smirnov", "inside the 90% interval"], rows)
