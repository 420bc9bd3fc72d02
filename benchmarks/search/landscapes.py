"""Formulas with millions of minima: a cluster of 38 atoms, and ripples in 10 and 100 dimensions."""

import argparse
import tomllib
from typing import Any

import numba
import numpy as np

from benchmarks import peers
from benchmarks.comparison import Problem, compare
from benchmarks.report import SHARED


@numba.njit("Tuple((f8, f8[::1]))(f8[::1])", fastmath=True)
def lennard_jones(x: np.ndarray) -> tuple[float, np.ndarray]:
    energy, gradient = 0.0, np.zeros(x.size)
    for i in range(0, x.size, 3):
        for j in range(0, i, 3):
            square = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            sixth = 1 / square**3
            energy += 4 * (sixth * sixth - sixth)
            pull = 24 * (sixth - 2 * sixth * sixth) / square
            for k in range(3):
                gradient[i + k] += pull * (x[i + k] - x[j + k])
                gradient[j + k] -= pull * (x[i + k] - x[j + k])
    return energy, gradient


def _job(name: str) -> dict[str, Any]:
    return tomllib.loads((SHARED / "jobs" / f"{name}.toml").read_text())


def cluster() -> Problem:
    spec = _job("cluster-38")
    return Problem(spec, lennard_jones, spec["stop"]["target"])


def ripples(size: int, shift: float = 0.0) -> Problem:
    """With a `shift`, each coordinate's minimum is up to that far from the centre of the box."""
    spec, bottom = _job("ripples-10d"), np.random.default_rng(0).uniform(-shift, shift, size)
    spec["parameters"]["x"]["shape"] = [size]
    if not shift:
        return Problem(spec, _ripples, spec["stop"]["target"])
    spec["objective"] = {
        "expression": "sum(1 - cos(x - c) + 0.03*(x - c)**2)",
        "constants": {"c": bottom.tolist()},
    }
    return Problem(spec, lambda x: _ripples(x - bottom), spec["stop"]["target"])


def _ripples(x: np.ndarray) -> float:
    return np.sum(1 - np.cos(x) + 0.03 * x**2)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--peer-seeds", type=int, default=5, help="on the ripples")
    parser.add_argument("--only", choices=["cluster", "ripples"])
    arguments = parser.parse_args()
    if arguments.only != "ripples":
        compare("`cluster-38`", [cluster()], 30, 10, {"`basinhopping`": (peers.basinhopping, 10)})
    baselines = {name: (peer, arguments.peer_seeds) for name, peer in peers.BLACK_BOX.items()}
    for size, shift in ((10, 0), (100, 0), (100, 12)) if arguments.only != "cluster" else ():
        title = f"Ripples in {size} dimensions" + ", off centre" * bool(shift)
        compare(title, [ripples(size, shift)], 3, 20, baselines)
