"""Engquist, Ren and Yang: which reading of AdaVar's description gives the published rates."""

import numpy as np

from benchmarks.published.adavar import CASES
from benchmarks.published.adavar_variants import READINGS, near
from benchmarks.published.running import figure
from benchmarks.report import print_table

_DRAWN = ("as described", "one normal number for all coordinates", "the baseline")


def main() -> None:
    rows, curves = [], {}
    for name, reading in READINGS.items():
        paths = [near(reading, *case, runs=300 if case[0] == 2 else 20) for case in CASES]
        rows.append([name, *(f"{p[:, -1].mean():.2f} / {p.any(axis=1).mean():.2f}" for p in paths)])
        curves[name] = np.maximum.accumulate(paths[-1], axis=1).mean(axis=0)
    header = ["reading", *(f"d = {size}, c = {c}" for size, c, *_ in CASES)]
    print_table("AdaVar: within 0.01 at the last step / at any step", header, rows)
    title = "AdaVar in 10 dimensions, c = 0.03: has been within 0.01"
    with figure("adavar", title=title, xlabel="steps", ylabel="share of runs") as axes:
        for name, style in zip(_DRAWN, ("-", "-", ":"), strict=True):
            axes.plot(np.arange(0, curves[name].size, 100), curves[name][::100], style, label=name)
        axes.plot([100_000], [0.992], "k*", label="published")
