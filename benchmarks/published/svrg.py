"""Huang's thesis: variance reduction beside plain stochastic gradient descent.

The thesis has no experiment for this move, so a straight-line fit shows its effect.
"""

import numpy as np

from benchmarks.published.running import searches
from benchmarks.report import print_table


def main() -> None:
    random = np.random.default_rng(0)
    t = random.normal(size=10_000)
    y = 1 + 2 * t + random.normal(size=t.size)
    exact, rows = np.polynomial.polynomial.polyfit(t, y, 1), []
    for rung in ({"move": "sgd"}, {"move": "svrg_ld", "noise": 0, "decay": 0, "epoch": 200}):
        spec = {
            "parameters": {"x": {"low": -5, "high": 5, "shape": [2]}},
            "objective": {"per_row": "(y - x[0] - x[1]*t)**2", "data": {"t": t, "y": y}},
            "method": {"rungs": [rung | {"step": 0.02, "batch": 10}]},
            "stop": {"steps": 2000},
        }
        ends = np.array(
            [run.algorithm.state.replicas[0].place.position for run in searches(spec, 20)]
        )
        rows.append([rung["move"], float(np.median(np.linalg.norm(ends - exact, axis=1)))])
    print_table("A line, 2,000 steps of 10 rows", ["move", "distance from the exact fit"], rows)
