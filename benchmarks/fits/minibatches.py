"""What minibatch steps cost on large data, and how much sooner they find the best basin."""

import itertools
import time
from contextlib import closing
from typing import Any

import numpy as np

from benchmarks.published.wells import DEEPEST, KERNEL, mixture_rows
from benchmarks.report import print_table, verdict
from tempering._algorithms.rounds.loop import RoundLoop
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.compiling import compile_kernels
from tempering._run.execution.local import LocalEngine

_SEEDS, _MOST_SECONDS = 11, 10.0


def _job(rows: dict[str, np.ndarray], formula: str = KERNEL, **more: Any) -> dict[str, Any]:
    box = {"x": {"low": -1, "high": 5, "shape": [2]}}
    return {"seed": 0, "parameters": box, "objective": {"per_row": formula, "data": rows}} | more


def _run(job: dict[str, Any], until_basin: bool = False) -> tuple[float, float]:
    """The seconds of the search alone, and including loading and compiling."""
    began = time.perf_counter()
    spec = load_spec(job)
    search = open_loop(spec, "benchmark")

    def goes_on(search: RoundLoop, _: object) -> bool:
        best = search.progress.best
        return not (until_basin and best and np.linalg.norm(best.position - DEEPEST) < 0.3)

    with closing(LocalEngine(spec)) as engine:
        search.run(engine, goes_on)
    return search.progress.seconds, time.perf_counter() - began


def step_costs(small: dict[str, np.ndarray], large: dict[str, np.ndarray]) -> None:
    table = []
    formulas = {"a kernel": KERNEL, "a line": "(v - x[0] - x[1]*u)**2"}
    for (name, formula), batch in itertools.product(formulas.items(), (10, 100, 1000)):
        rung = {"move": "sgld", "step": 0.01, "temperature": 1.0, "batch": batch}
        steps = 10**7 // (batch + 30)
        jobs = [
            _job(r, formula, method={"rungs": [rung]}, stop={"steps": steps})
            for r in (small, large)
        ]
        few, many = (min(_run(job)[0] for _ in range(3)) / steps * 1e6 for job in jobs)
        table.append([name, batch, few, many, many / few, verdict(many / few <= 3)])
    header = ["rows of", "batch", "10,000 rows, µs", "1,000,000 rows, µs", "ratio", "at most 3"]
    print_table("An sgld step, with its share of the audits", header, table)


def time_to_basin(rows: dict[str, np.ndarray]) -> None:
    def median(stop: dict[str, float]) -> np.ndarray:
        jobs = (_job(rows, seed=seed, stop=stop) for seed in range(_SEEDS))
        return np.median([_run(job, until_basin=True) for job in jobs], axis=0)

    # Under `stop.steps` the default ladder reads all rows.
    sampled, full = (
        median({"seconds": _MOST_SECONDS}),
        median({"seconds": _MOST_SECONDS, "steps": 2**40}),
    )
    table = [
        [name, ours, theirs, theirs / ours, verdict(theirs / ours >= 10)]
        for name, ours, theirs in zip(("the search", "with setup"), sampled, full, strict=True)
    ]
    header = ["median seconds", "default", "on all rows", "ratio", "at least 10"]
    print_table("25 wells on 1,000,000 rows: until the best is in the deepest", header, table)


def main() -> None:
    small, large = mixture_rows(10_000), mixture_rows(1_000_000)
    for method in ({}, "sgdxsgld"):
        compile_kernels(load_spec(_job(small, method=method)))
    step_costs(small, large)
    time_to_basin(large)
