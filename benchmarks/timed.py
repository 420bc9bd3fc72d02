"""Runs that are judged by what they had found when the clock reached some time."""

import math
import time
from typing import Any, NamedTuple

import tempering
from tempering._objectives.checking import load_spec
from tempering._run.execution.compiling import compile_kernels

# A job is told to stop this early, so that its last round is reported in time.
_LAST_REPORT = 0.93


class Timeline(NamedTuple):
    sign: float
    bests: list[tuple[float, float]]
    """The seconds and the value of each best."""

    def by(self, seconds: float) -> float:
        values = [value for at, value in self.bests if at <= seconds]
        return values[-1] if values else self.sign * math.inf


def timeline(
    given: dict[str, Any], seed: int, seconds: float, target: float | None, exchange: bool = True
) -> Timeline:
    """The clock includes checking the spec and compiling its formulas, but not loading kernels."""
    stop = {"seconds": seconds, "target": target}
    spec = given | {"seed": seed, "stop": stop, "method": {"exchange": exchange}}
    if not seed:
        compile_kernels(load_spec(spec))
    bests: list[tuple[float, float]] = []
    began = time.perf_counter()
    checked = load_spec(spec)
    checked.stop.seconds = max(seconds * _LAST_REPORT - (time.perf_counter() - began), 0.01)
    tempering.solve(
        checked, on_best=lambda best: bests.append((time.perf_counter() - began, best.value))
    )
    return Timeline(-1.0 if checked.direction == "maximize" else 1.0, bests)
