"""Sparse recovery as in Huang's thesis: A is standard normal, and b = A x for a sparse normal x."""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import tempering
from benchmarks.report import print_table, verdict
from tempering._core.native import Floats

COLUMNS, NONZEROS, ROWS = 2_000, 100, 285
RUNS, SECONDS = 10, 60.0
# Exact means that no coefficient is further than this from the true one.
EXACT = 1e-6
DUAL_STEPS = 5

Solver = Callable[[Floats, Floats, int], Floats]


def problem(rows: int, columns: int, nonzeros: int, seed: int) -> tuple[Floats, Floats]:
    """The matrix A and the true vector x."""
    random, x = np.random.default_rng([rows, columns, seed]), np.zeros(columns)
    x[random.choice(columns, nonzeros, replace=False)] = random.standard_normal(nonzeros)
    return random.standard_normal((rows, columns)), x


def least_l1(a: Floats, b: Floats, nonzeros: int) -> Floats:
    """Basis pursuit, as the end of the lasso's path, which is far quicker than a linear program."""
    from sklearn.linear_model import lars_path

    # The path ends at a fixed small penalty, which is negligible beside a b this large.
    scale = 1e4
    with warnings.catch_warnings(action="ignore"):
        return lars_path(a, scale * b, method="lasso", max_iter=20 * len(b))[2][:, -1] / scale


def matching_pursuit(a: Floats, b: Floats, nonzeros: int) -> Floats:
    """scikit-learn's orthogonal matching pursuit, which expects columns of length 1."""
    from sklearn.linear_model import orthogonal_mp

    lengths = np.linalg.norm(a, axis=0)
    return orthogonal_mp(a / lengths, b, n_nonzero_coefs=nonzeros) / lengths


def long_pursuit(a: Floats, b: Floats, nonzeros: int) -> Floats:
    """OMP does better if it may take spare columns, whose coefficients then vanish."""
    with warnings.catch_warnings(action="ignore"):  # It warns when it has ended early.
        return matching_pursuit(a, b, len(b) - 1)


def ours(method: dict[str, Any], **stop: float) -> Solver:
    def solve(a: Floats, b: Floats, nonzeros: int) -> Floats:
        data = {"b": b} | {f"a{j}": column for j, column in enumerate(a.T)}
        spec = {
            "seed": 1,
            "objective": {"linear": "b", "data": data, "nonzeros": nonzeros},
            "method": method,
            "stop": {"target": 1e-20 * float(b @ b), **stop},
        }
        best = tempering.solve(spec).best
        assert best is not None
        return np.array(best.parameters["coefficients"])

    return solve


def _runs(solve: Solver, rows: int, columns: int, nonzeros: int, runs: int) -> tuple[int, Floats]:
    """The number of exact recoveries, and the seconds that each run took."""
    exact, seconds = 0, []
    for seed in range(runs):
        a, x = problem(rows, columns, nonzeros, seed)
        began = time.perf_counter()
        exact += bool(np.abs(solve(a, a @ x, nonzeros) - x).max() < EXACT)
        seconds.append(time.perf_counter() - began)
        # After two runs that were out of time, the target is missed whatever follows.
        if sum(took >= SECONDS for took in seconds) == 2:
            break
    return exact, np.array(seconds)


def experiment(rows: tuple[int, ...] = (55, 65, 80, 100), trials: int = 10) -> dict[str, Any]:
    """The thesis's experiment at a fifth of its size: how many vectors each method recovers."""
    solvers = {
        "L1": least_l1,
        "OMP": matching_pursuit,
        "l0_dual": ours({"rungs": [{"move": "l0_dual"}]}, steps=DUAL_STEPS),
        "support": ours({}, seconds=2),
    }
    recovered = {
        name: [_runs(solve, count, COLUMNS // 5, NONZEROS // 5, trials)[0] for count in rows]
        for name, solve in solvers.items()
    }
    return {"rows": list(rows), "trials": trials, "recovered": recovered}


def at_full_size(rows: int) -> None:
    solvers = {"support": ours({}, seconds=SECONDS), "L1": least_l1, "OMP": matching_pursuit}
    solvers["OMP with spare columns"] = long_pursuit
    solvers["support"](np.eye(3), np.arange(3.0), 1)  # Compiles the kernels if need be.
    found = {name: _runs(solve, rows, COLUMNS, NONZEROS, RUNS) for name, solve in solvers.items()}
    print_table(
        f"{NONZEROS} nonzeros among {COLUMNS:,} columns, from {rows} rows",
        ["method", "exact", "median, s", "slowest, s"],
        [
            [name, f"{exact} of {took.size}", np.median(took), took.max()]
            for name, (exact, took) in found.items()
        ],
    )
    peers = [exact for name, (exact, _) in found.items() if name != "support"]
    met = found["support"][0] >= 9 and max(peers) <= 3
    print(
        f"\nExact in 9 within {SECONDS:g} s each, where L1 and OMP manage at most 3: {verdict(met)}"
    )


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rows", type=int, default=ROWS)
    at_full_size(parser.parse_args().rows)
