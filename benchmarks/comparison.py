"""Compares the time to reach a known value: Tempering with and without exchange, and peers."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import mean
from typing import Any

import numpy as np

import tempering
from benchmarks import peers
from benchmarks.report import print_table
from tempering._objectives.checking import load_spec
from tempering._run.execution.compiling import compile_kernels
from tempering._spec.space import Space

OURS, WITHOUT_EXCHANGE = "Tempering", "Tempering, exchange off"


@dataclass
class Problem:
    """A spec without its limits, its objective as peers call it, and the value that solves it."""

    spec: dict[str, Any]
    function: Callable[[np.ndarray], Any]
    target: float


def ours(problem: Problem, seed: int, time_limit: float, exchange: bool = True) -> float | None:
    """Seconds to reach the target, including checking the spec and compiling its formula."""
    stop = {"target": problem.target, "seconds": time_limit}
    began = time.perf_counter()
    result = tempering.solve(
        problem.spec | {"seed": seed, "stop": stop, "method": {"exchange": exchange}}
    )
    elapsed = time.perf_counter() - began
    return elapsed if result.stop_reason == "target" and elapsed <= time_limit else None


def theirs(problem: Problem, seed: int, time_limit: float, peer: Any) -> float | None:
    box = Space(load_spec(problem.spec).parameters).box
    run = peers.PeerRun(
        problem.function, box.least, box.most, problem.target, time_limit
    ).solve_with(peer, seed)
    return run.elapsed if run.best <= problem.target else None


def compare(
    title: str,
    problems: Sequence[Problem],
    time_limit: float,
    seeds: int,
    baselines: Mapping[str, tuple[Any, int]],
) -> None:
    """Print one table. `baselines` maps a name to a peer and its number of seeds."""
    compile_kernels()

    def times(count: int, solve: Any, setting: Any) -> list[float | None]:
        return [
            solve(problem, seed, time_limit, setting)
            for problem in problems
            for seed in range(count)
        ]

    entries = {OURS: times(seeds, ours, True), WITHOUT_EXCHANGE: times(seeds, ours, False)}
    entries |= {
        name: times(count, theirs, peer) for name, (peer, count) in baselines.items() if count
    }
    header = ["", "solved", f"mean seconds (a miss counts {time_limit:g})", "times ours"]
    print_table(title, header, _rows(entries, time_limit))


def _rows(entries: Mapping[str, list[float | None]], time_limit: float) -> Iterable[list[object]]:
    means = {
        name: mean(time_limit if t is None else t for t in times) for name, times in entries.items()
    }
    for name, times in entries.items():
        solved = f"{len(times) - times.count(None)} of {len(times)}"
        yield [name, solved, float(means[name]), means[name] / means[OURS]]
