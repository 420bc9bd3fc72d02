"""One Langevin step on `ripples-10d`, beside the same step as a NumPy loop."""

import math
import time

import numpy as np

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.search.landscapes import ripples

_STEP, _TEMPERATURE = 0.1, 1.0


def ours(steps: int) -> float:
    """Seconds per step of a whole job, including its compiling and its rounds."""
    method = {"rungs": [{"move": "ld", "step": _STEP, "temperature": _TEMPERATURE}]}
    began = time.perf_counter()
    tempering.solve(ripples(10).spec | {"seed": 0, "method": method, "stop": {"steps": steps}})
    return (time.perf_counter() - began) / steps


def numpy_loop(steps: int) -> float:
    """Seconds per step of a loop that also steps, clips to the bounds and tracks the best."""
    random, best, spread = np.random.default_rng(0), math.inf, math.sqrt(2 * _TEMPERATURE * _STEP)
    x = random.uniform(-20, 20, 10)
    began = time.perf_counter()
    for _ in range(steps):
        x = x - _STEP * (np.sin(x) + 0.06 * x) + spread * random.standard_normal(10)
        x = np.minimum(np.maximum(x, -20), 20)
        best = min(best, (1 - np.cos(x) + 0.03 * x**2).sum())
    return (time.perf_counter() - began) / steps


def main() -> None:
    ours(1)
    compiled, plain = (
        min(ours(3_000_000) for _ in range(3)),
        min(numpy_loop(50_000) for _ in range(3)),
    )
    row = [
        round(compiled * 1e9),
        round(plain * 1e9),
        plain / compiled,
        verdict(plain / compiled >= 15),
    ]
    print_table("A Langevin step", ["ours, ns", "NumPy, ns", "ratio", "at least 15"], [row])
