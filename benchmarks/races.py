"""Time to reach a known value: ours with and without exchange, and each peer's."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import mean
from typing import Any

import numpy as np

import tempering
from benchmarks import peers
from benchmarks.report import print_table
from tempering._compiling import compile_kernels
from tempering._space import Space
from tempering._spec import load_spec

OURS, UNEXCHANGED = "Tempering", "Tempering, exchange off"


@dataclass
class Course:
    """A spec without its limits, its objective as peers call it, and the value that solves it."""

    spec: dict[str, Any]
    function: Callable[[np.ndarray], Any]
    target: float


def ours(course: Course, seed: int, cap: float, exchange: bool = True) -> float | None:
    """Seconds to solve, with checking the spec and compiling its formula."""
    stop = {"target": course.target, "seconds": cap}
    began = time.perf_counter()
    result = tempering.solve(
        course.spec | {"seed": seed, "stop": stop, "method": {"exchange": exchange}}
    )
    elapsed = time.perf_counter() - began
    return elapsed if result.stop_reason == "target" and elapsed <= cap else None


def theirs(course: Course, seed: int, cap: float, peer: Any) -> float | None:
    box = Space(load_spec(course.spec).parameters).box
    run = peers.Run(course.function, box.least, box.most, course.target, cap).by(peer, seed)
    return run.elapsed if run.best <= course.target else None


def race(
    title: str,
    courses: Sequence[Course],
    cap: float,
    seeds: int,
    rivals: Mapping[str, tuple[Any, int]],
) -> None:
    """Print one table. Each rival comes with its number of seeds."""
    compile_kernels()

    def times(count: int, solve: Any, setting: Any) -> list[float | None]:
        return [solve(course, seed, cap, setting) for course in courses for seed in range(count)]

    entries = {OURS: times(seeds, ours, True), UNEXCHANGED: times(seeds, ours, False)}
    entries |= {name: times(count, theirs, peer) for name, (peer, count) in rivals.items() if count}
    header = ["", "solved", f"mean seconds (a miss counts {cap:g})", "times ours"]
    print_table(title, header, _rows(entries, cap))


def _rows(entries: Mapping[str, list[float | None]], cap: float) -> Iterable[list[object]]:
    means = {name: mean(cap if t is None else t for t in times) for name, times in entries.items()}
    for name, times in entries.items():
        solved = f"{len(times) - times.count(None)} of {len(times)}"
        yield [name, solved, float(means[name]), means[name] / means[OURS]]
