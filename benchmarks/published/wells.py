"""Dong and Tong: descent with Langevin dynamics on 25 Gaussian wells."""

import math
from typing import Any

import numpy as np

from benchmarks.published.running import figure, searches
from benchmarks.report import SHARED, print_table
from tempering._algorithms.rounds.loop import RoundLoop
from tempering._objectives.checking import load_spec

DEEPEST = np.array([3.0011891, 1.9987145])
KERNEL = "-exp(-((x[0] - u)**2 + (x[1] - v)**2)/0.02)/(0.02*pi)"


def wells_spec() -> dict[str, Any]:
    return load_spec(SHARED / "jobs" / "wells.toml").model_dump(exclude_defaults=True)


def mixture_rows(count: int, seed: int = 0) -> dict[str, np.ndarray]:
    """Rows (u, v) whose density is minus the wells' objective."""
    constants, random = wells_spec()["objective"]["constants"], np.random.default_rng(seed)
    well = random.choice(25, count, p=np.divide(constants["w"], np.sum(constants["w"])))
    return {name: random.normal(np.array(constants[name])[well], 0.1**0.5) for name in "uv"}


def arrival_steps(spec: dict[str, Any], seeds: int, within: float) -> np.ndarray:
    """The step at which each run's coldest rung is near the minimum, or infinity."""

    def arrived(search: RoundLoop) -> bool:
        return bool(
            np.linalg.norm(search.algorithm.state.replicas[0].place.position - DEEPEST) < within
        )

    runs = searches(spec, seeds, arrived)
    return np.array(
        [run.algorithm.state.replicas[0].steps if arrived(run) else math.inf for run in runs]
    )


def single_rung(
    spec: dict[str, Any], rung: dict[str, Any], steps: int, every: int
) -> dict[str, Any]:
    """A spec with one rung that starts at the origin and is checked every `every` steps."""
    rungs = [{"step": 0.1, "start": {"x": [0, 0]}} | rung]
    return spec | {"method": {"rungs": rungs, "exchange_every": every}, "stop": {"steps": steps}}


def report_arrivals(
    name: str, title: str, arrivals: dict[str, np.ndarray], marks: tuple[int, int]
) -> None:
    rows = [
        [
            label,
            steps.size,
            f"{np.median(steps):,.0f}",
            *(f"{np.mean(steps <= m):.1%}" for m in marks),
        ]
        for label, steps in arrivals.items()
    ]
    print_table(title, ["ladder", "runs", "median step", *(f"by step {m:,}" for m in marks)], rows)
    grid = np.geomspace(10, 1e6, 300)
    with figure(name, title=title, xscale="log", xlabel="steps", ylabel="share of runs") as axes:
        for label, steps in arrivals.items():
            axes.plot(grid, np.mean(steps[:, None] <= grid, axis=0), label=label)


def main() -> None:
    spec, langevin = wells_spec(), {"move": "ld", "temperature": 0.01}
    arrivals = {
        "GDxLD": arrival_steps(spec, 1000, 0.1),
        "ld alone, T = 0.01": arrival_steps(single_rung(spec, langevin, 10**6, 200), 40, 0.1),
        "gd alone": arrival_steps(single_rung(spec, {"move": "gd"}, 10**6, 10**4), 1, 0.1),
    }
    report_arrivals("wells", "25 wells: within 0.1 of the deepest", arrivals, (500, 2000))
