"""The share of a job's time that its diagnostics take.

That is too small to see as the difference of two runs, so the functions that serve them are timed.
Only the kernels' copying of a position now and then is left out.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import tempering
from benchmarks.report import SHARED, print_table, verdict
from tempering._algorithms.ladder.diagnostics import DiagnosticsCollector
from tempering._algorithms.ladder.exchange import SwapStatistics
from tempering._algorithms.search.workspace import ThreadWorkspace

_TIMED = {
    DiagnosticsCollector: ("__init__", "path_wanted", "note", "diagnostics"),
    SwapStatistics: ("count",),
    ThreadWorkspace: ("_trail",),
}
_spent = [0.0]


def _timed(method: Callable[..., Any]) -> Callable[..., Any]:
    def timed(*arguments: Any, **keywords: Any) -> Any:
        began = time.perf_counter()
        found = method(*arguments, **keywords)
        _spent[0] += time.perf_counter() - began
        return found

    return timed


def _ripples(size: int, **more: Any) -> dict[str, Any]:
    return {
        "seed": 0,
        "parameters": {"x": {"low": -20, "high": 20, "shape": [size]}},
        "objective": {"expression": "sum(1 - cos(x) + 0.03*x**2)"},
    } | more


def _jobs() -> dict[str, Callable[[], object]]:
    langevin = {"rungs": [{"move": "ld", "step": 0.1, "temperature": 1.0}]}
    specs = {
        "ripples-10d, to its target": SHARED / "jobs" / "ripples-10d.toml",
        "ripples, 500,000 evaluations": _ripples(10, stop={"evaluations": 500_000}),
        "wells, an exchange at every step": SHARED / "jobs" / "wells.toml",
        "ld in 2,000 dimensions": _ripples(2000, method=langevin, stop={"steps": 20_000}),
    }
    return {name: lambda spec=spec: tempering.solve(spec) for name, spec in specs.items()} | {
        "a Python function, 20,000 calls": lambda: tempering.minimize(
            lambda x: np.sum(x**2 - np.cos(x)), [(-20, 20)] * 10, evaluations=20_000, seed=0
        )
    }


def main() -> None:
    for owner, names in _TIMED.items():
        for name in names:
            setattr(owner, name, _timed(getattr(owner, name)))
    rows = []
    for name, job in _jobs().items():
        job()
        _spent[0], began = 0.0, time.perf_counter()
        for _ in range(3):
            job()
        seconds = time.perf_counter() - began
        share = _spent[0] / seconds
        rows.append([name, seconds / 3, f"{share:.1%}", verdict(share < 0.03)])
    print_table("Diagnostics", ["job", "seconds", "their share", "under 3%"], rows)
