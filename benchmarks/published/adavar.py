"""Engquist, Ren and Yang: AdaVar on the ripples, beside its published success rates."""

import math
from typing import Any

import numpy as np

from benchmarks.published.adavar_variants import NEAR
from benchmarks.published.running import searches
from benchmarks.report import print_table

# Dimensions, c, alpha and steps, with the published share of runs that end within 0.01.
CASES = {
    (2, 0.05, 1.0, 5000): 1.0,
    (2, 0.01, 1.0, 5000): 0.997,
    (10, 0.05, 0.5, 100_000): 1.0,
    (10, 0.03, 0.5, 100_000): 0.992,
}


def _ripples(size: int, c: float, **more: Any) -> dict[str, Any]:
    return {
        "parameters": {"x": {"low": -20, "high": 20, "shape": [size]}},
        "objective": {"expression": f"sum(1 - cos(x) + {c}*x**2)"},
    } | more


def _share_near(points: list[np.ndarray], within: float = NEAR, order: float = 2) -> float:
    return float(np.mean(np.linalg.norm(points, order, axis=1) < within))


def main() -> None:
    rows = []
    for (size, c, alpha, steps), published in CASES.items():
        rung = {"move": "adavar", "step": 1, "sigma_low": 1, "sigma_high": 20, "alpha": alpha}
        spec = _ripples(size, c, method={"rungs": [rung]}, stop={"steps": steps})
        runs = list(searches(spec, 400 if size == 2 else 40))
        last = [run.algorithm.state.replicas[0].place.position for run in runs]
        best = [run.progress.best.position for run in runs]
        default = searches(_ripples(size, c, stop={"evaluations": steps, "target": 1e-9}), 40)
        shares = _share_near(last), _share_near(best), _share_near(best, math.pi, math.inf)
        by_default = _share_near([run.progress.best.position for run in default])
        rows.append([size, c, len(runs), published, *shares, by_default])
    header = ["d", "c", "runs", "published", "last point", "best point", "best in the basin"]
    print_table("AdaVar: runs within 0.01", [*header, "default ladder"], rows)
    print(f"\nThe level below which 85% of the box lies, by its draws: {_level(0.85):.2f}")


def _level(share: float, steps: int = 200_000) -> float:
    """The move's estimate of the level below which `share` of the box lies (d = 2, c = 0.01)."""
    # The noise is large below the cutoff too, so that many points are nearly uniform draws.
    alpha = -math.log(share) / math.log(steps)
    rung = {"move": "adavar", "cutoff": "volume", "alpha": alpha, "sigma_low": 100}
    (run,) = searches(_ripples(2, 0.01, method={"rungs": [rung]}, stop={"steps": steps}), 1)
    summary = run.algorithm.state.replicas[0].memories["adavar"]["values"]
    values, weights = (summary[name][: summary["count"]] for name in ("values", "weights"))
    return float(np.interp(share * weights.sum(), np.cumsum(weights) - weights / 2, values))
