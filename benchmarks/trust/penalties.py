"""QUBOs whose constraints are penalties of 1e2 to 1e12, against their exact optima."""

import argparse
import itertools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

import tempering
from benchmarks.report import print_table, verdict


class Problem(NamedTuple):
    """The lowest `x @ costs @ x` over bits with `rows @ x == sums` is `lowest`."""

    costs: np.ndarray
    rows: np.ndarray
    sums: np.ndarray
    lowest: float


def one_hot(random: np.random.Generator, large: bool) -> Problem:
    """Neighbouring groups of a chain share a cost, so dynamic programming gives the optimum."""
    count, width = (
        random.integers(20, 60) if large else random.integers(3, 9),
        random.integers(2, 7),
    )
    own = random.random((count, width))
    costs, best = np.diag(own.ravel()), own[0]
    for group, shared in enumerate(random.random((count - 1, width, width)) * random.integers(2)):
        first = group * width
        costs[first : first + width, first + width : first + 2 * width] = shared
        best = (best[:, None] + shared).min(axis=0) + own[group + 1]
    return Problem(costs, np.kron(np.eye(count), np.ones(width)), np.ones(count), best.min())


def assignment(random: np.random.Generator, large: bool) -> Problem:
    """Small ones have costs for pairs too, and all their permutations are tried."""
    size = random.integers(8, 13) if large else random.integers(4, 8)
    own = random.random((size, size))
    costs = np.diag(own.ravel())
    rows = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    if large:
        return Problem(costs, rows, np.ones(2 * size), own[linear_sum_assignment(own)].sum())
    costs += np.kron(random.random((size, size)), random.random((size, size)))
    points = np.eye(size)[list(itertools.permutations(range(size)))].reshape(-1, size**2)
    return Problem(costs, rows, np.ones(2 * size), (points @ costs * points).sum(axis=1).min())


def knapsack(random: np.random.Generator, large: bool) -> Problem:
    """The weights must have one sum exactly. A table of the best for each sum gives the optimum."""
    size = random.integers(30, 50) if large else random.integers(12, 25)
    weights, own = random.integers(1, random.choice([2, 10, 30]), size), -random.random(size)
    total = int(weights[random.permutation(size)[: size // 3]].sum())
    best = np.r_[0.0, np.full(weights.sum(), np.inf)]
    for weight, cost in zip(weights, own, strict=True):
        best[weight:] = np.minimum(best[weight:], best[:-weight] + cost)
    return Problem(np.diag(own), weights[None].astype(float), np.array([total]), best[total])


KINDS: dict[str, Callable[[np.random.Generator, bool], Problem]] = {
    "one-hot groups": one_hot,
    "assignment": assignment,
    "knapsack": knapsack,
}


def matrix_of(problem: Problem, penalty: float) -> np.ndarray:
    """The QUBO with its penalties multiplied out, so that nothing tells them from the costs."""
    rows = problem.rows
    return problem.costs + penalty * (rows.T @ rows - 2 * np.diag(problem.sums @ rows))


def spec_of(problem: Problem, penalty: float, seed: int) -> dict[str, Any]:
    matrix = matrix_of(problem, penalty)
    i, j = np.nonzero(matrix)
    return {
        "seed": seed,
        "parameters": {"x": {"low": 0, "high": 1, "type": "int", "shape": len(matrix)}},
        "objective": {
            "expression": "sum(q*x[i]*x[j])",
            "data": {"i": i, "j": j, "q": matrix[i, j]},
        },
    }


def is_optimal(problem: Problem, penalty: float, point: Any) -> bool:
    """Rounding in the QUBO's own sums hides differences that are smaller than the tolerance."""
    x = np.array(point, float)
    tolerance = 1e-9 + 4 * np.finfo(float).eps * (x @ np.abs(matrix_of(problem, penalty)) @ x)
    is_feasible = np.array_equal(problem.rows @ x, problem.sums)
    return is_feasible and bool(x @ problem.costs @ x <= problem.lowest + tolerance)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--problems", type=int, default=22, help="of each kind and size")
    parser.add_argument("--first-seed", type=int, default=0)
    options, rows = parser.parse_args(), []
    for (name, make), large in itertools.product(KINDS.items(), (False, True)):
        missed, sizes, began = [], [], time.process_time()
        for seed in range(options.first_seed, options.first_seed + options.problems):
            problem, penalty = make(np.random.default_rng(seed), large), 10.0 ** (2 + seed % 11)
            result = tempering.solve(spec_of(problem, penalty, seed))
            sizes.append(len(problem.costs))
            if not is_optimal(problem, penalty, result.best.parameters["x"]):
                missed.append(seed)
        seconds, bits = (time.process_time() - began) / len(sizes), f"{min(sizes)} to {max(sizes)}"
        rows.append(
            [name, bits, len(sizes), len(missed), missed or "", seconds, verdict(not missed)]
        )
    header = ["", "bits", "problems", "missed", "their seeds", "processor seconds each", ""]
    print_table("Penalties: jobs with no `stop` that missed the optimum", header, rows)
