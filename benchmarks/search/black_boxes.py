"""The 24 BBOB functions as Python callables, with 2,000 evaluations for each dimension."""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import mean
from typing import Any

import ioh
import numpy as np

import tempering
from benchmarks import peers
from benchmarks.comparison import OURS, WITHOUT_EXCHANGE
from benchmarks.report import print_table

_TARGETS = np.logspace(2, -8, 51)
_BUDGET = 2000
Solver = Callable[[Any, int, int], float]
"""Takes a problem, its dimension and a seed, and returns the best value found."""


def ours(problem: Any, size: int, seed: int) -> float:
    return tempering.minimize(problem, [(-5, 5)] * size, evaluations=_BUDGET * size, seed=seed).fun


def without_exchange(problem: Any, size: int, seed: int) -> float:
    spec = {
        "seed": seed,
        "parameters": {"x": {"low": -5, "high": 5, "shape": [size]}},
        "objective": {"cheap": True},
        "method": {"exchange": False},
        "stop": {"evaluations": _BUDGET * size},
    }
    best = tempering.solve(spec, function=lambda x: problem(x)).best
    return best.value if best else np.inf


def theirs(peer: Any, problem: Any, size: int, seed: int) -> float:
    ends, solved = np.full(size, 5.0), problem.optimum.y + _TARGETS[-1] / 2
    return (
        peers.PeerRun(problem, -ends, ends, solved, evaluations=_BUDGET * size)
        .solve_with(peer, seed)
        .best
    )


def score(solve: Solver, size: int, instances: list[int]) -> list[float]:
    """The share of the targets that are reached, for each function."""
    problems = [ioh.get_problem(f, i, size) for f in range(1, 25) for i in instances]
    gaps = [solve(p, size, seed) - p.optimum.y for seed, p in enumerate(problems)]
    return list(np.reshape([gap <= _TARGETS for gap in gaps], (24, -1)).mean(axis=1))


def own_cost(size: int) -> float:
    """Microseconds spent outside the function per evaluation, including set-up."""
    costs = []
    for number in range(1, 25):
        problem, points = (
            ioh.get_problem(number, 1, size),
            np.random.default_rng(0).random((2000, size)),
        )
        began = time.perf_counter()
        for point in list(points):
            problem(point)
        alone = (time.perf_counter() - began) / len(points)
        began = time.perf_counter()
        ours(problem, size, number)
        costs.append((time.perf_counter() - began) / (_BUDGET * size) - alone)
    return 1e6 * mean(costs)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    solvers: dict[str, Solver] = {OURS: ours, WITHOUT_EXCHANGE: without_exchange}
    if not arguments.no_peers:
        solvers |= {name: partial(theirs, peer) for name, peer in peers.BLACK_BOX.items()}
    ours(ioh.get_problem(1, 1, 2), 2, 0)  # Loads the kernels before anything is timed.
    # Scores depend on counts of evaluations alone, so they may share the machine.
    with ProcessPoolExecutor() as pool:
        scores = {
            name: [pool.submit(score, solve, size, arguments.instances) for size in (5, 10, 20)]
            for name, solve in solvers.items()
        }
    rows: list[list[object]] = []
    for name, shares in scores.items():
        ill_conditioned = ", ".join(f"{shares[-1].result()[f - 1]:.2f}" for f in (6, 7, 10))
        rows.append([name, *(float(mean(share.result())) for share in shares), ill_conditioned])
    rows.append(["our own cost, microseconds an evaluation", *map(own_cost, (5, 10, 20)), ""])
    header = ["", "5-D", "10-D", "20-D", "functions 6, 7 and 10 in 20-D"]
    print_table("BBOB: the share of targets reached", header, rows)
