"""Deceptive funnels: three of ESA's trajectories beside BiteOpt, and a narrow well."""

import argparse
import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from fcmaes import astro, bitecpp

import tempering
from benchmarks.comparison import OURS, WITHOUT_EXCHANGE
from benchmarks.report import print_table

_EVALUATIONS, _RESTARTS = 300_000, 6
_SOLVED = {"Cassini1": 4.9315, "Cassini2": 8.39, "Rosetta": 1.35}


def _search(
    function: Callable[[Any], float], bounds: Any, stop: dict[str, int], exchange: bool, seed: int
) -> float:
    spec = {
        "seed": seed,
        "parameters": {f"x{j}": {"low": a, "high": b} for j, (a, b) in enumerate(bounds)},
        "objective": {"cheap": True},
        "method": {"exchange": exchange},
        "stop": stop,
    }
    best = tempering.solve(spec, function=lambda **x: function(np.array([*x.values()]))).best
    return best.value if best else math.inf


def ours(exchange: bool, name: str, seed: int) -> float:
    problem = getattr(astro, name)()
    bounds = zip(problem.bounds.lb.tolist(), problem.bounds.ub.tolist(), strict=True)
    return _search(problem.fun, bounds, {"evaluations": _EVALUATIONS}, exchange, seed)


def biteopt(name: str, seed: int) -> float:
    problem, random = getattr(astro, name)(), np.random.default_rng(seed)
    given = {"max_evaluations": _EVALUATIONS // _RESTARTS, "rg": random}
    return min(bitecpp.minimize(problem.fun, problem.bounds, **given).fun for _ in range(_RESTARTS))


def _well(point: Any) -> float:
    x, y = point
    dip = 400 * math.exp(-10 * ((x + 1) ** 2 + (y + 1) ** 2))
    return float(74 + 100 * (y - x * x) ** 2 + (1 - x) ** 2 - dip)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    seeds, rows = range(parser.parse_args().seeds), []
    wells = [
        sum(_search(_well, [(-2, 2)] * 2, {}, on, s) < 35 for s in seeds) for on in (True, False)
    ]
    # These results depend on counts of evaluations alone, so they may share the machine.
    with ProcessPoolExecutor() as pool:
        for name, solved in _SOLVED.items():
            solvers = (partial(ours, True), partial(ours, False), biteopt)
            found = [list(pool.map(partial(solver, name), seeds)) for solver in solvers]
            rows.append(
                [name, *(f"{median(f):.3f} ({sum(v <= solved for v in f)})" for f in found)]
            )
    rows.append(["the narrow well, with no `stop`", *(f"({count})" for count in wells), ""])
    title = "Funnels: the median, and the seeds that reach the best known"
    print_table(title, ["", OURS, WITHOUT_EXCHANGE, "BiteOpt"], rows)
