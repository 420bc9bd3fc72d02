"""How the time of an evaluation and the memory grow with a fit's groups, and with its counts."""

import argparse
import timeit
import tracemalloc
from typing import Any

import numpy as np

import tempering
from benchmarks.report import print_table
from tempering._compiler.formulas import call
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds.formulas import compiled_model
from tempering._spec.space import Space

RATE = {"low": 0.01, "high": 10}


def groups(count: int, with_equations: bool) -> dict[str, Any]:
    group, t = np.repeat(np.arange(count), 50), np.tile(np.linspace(0.1, 5, 50), count)
    y = 3 * np.exp(-(1 + group / count) * t) + np.random.default_rng(0).normal(0, 0.02, t.size)
    objective = {"model": "y ~ normal(a*exp(-k[g]*t), s)", "data": {"g": group, "t": t, "y": y}}
    if with_equations:
        ode = {"time": "t", "group": "g", "initial": {"u": "a"}, "rates": {"u": "-k[g]*u"}}
        objective |= {"model": "y ~ normal(u, s)", "ode": ode}
    return {
        "parameters": {"a": RATE, "s": RATE, "k": RATE | {"shape": count}},
        "objective": objective,
    }


def counts(rows: int) -> dict[str, Any]:
    t = np.linspace(0, 5, rows)
    data = {"t": t, "n": np.random.default_rng(0).poisson(8 * np.exp(-t))}
    return {
        "parameters": {"a": RATE, "k": RATE},
        "objective": {"model": "n ~ poisson(a*exp(-k*t))", "data": data},
    }


def measure(fields: dict[str, Any]) -> tuple[float, float]:
    """Microseconds for a value with its gradient and curvature, and the peak MiB of a short job."""
    spec = load_spec(fields | {"seed": 0, "stop": {"evaluations": 40}})
    native, _ = compiled_model(spec).exact()
    inputs = np.ones(Space(spec.parameters).size)
    seconds = min(timeit.repeat(lambda: call(native, inputs, True), number=5, repeat=20)) / 5
    tracemalloc.start()
    tempering.solve(spec)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e6 * seconds, peak / 2**20


def main(parser: argparse.ArgumentParser) -> None:
    parser.parse_args()
    measure(groups(2, True))
    cases = {
        "10 and 100 groups": [groups(count, False) for count in (10, 100)],
        "the same, as equations": [groups(count, True) for count in (10, 100)],
        "100,000 and 1,000,000 counts": [counts(rows) for rows in (100_000, 1_000_000)],
    }
    rows = []
    for name, specs in cases.items():
        (quick, small), (slow, large) = map(measure, specs)
        rows.append([name, quick, slow, slow / quick, small, large, large / small])
    print_table("Growth", ["", "microseconds", "", "ratio", "peak MiB", "", "ratio"], rows)
