"""NIST's 27 regressions through `curve_fit`, as NumPy functions, beside SciPy's."""

import argparse
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

import tempering
from benchmarks.fits.nist import certified_fits
from benchmarks.report import print_table

_fits = cache(certified_fits)


def attempt(ours: bool, bounded: bool, name: str, seed: int) -> tuple[bool, float]:
    problem, _ = _fits()[name]
    declared = problem.spec["parameters"]
    names = ", ".join(declared)
    # The residuals are fitted to zero, which keeps the left sides that are not plain columns.
    f: Callable[..., Any] = eval(
        f"lambda x, {names}: misfit(({names},))", {"misfit": problem.function}
    )
    zeros = np.zeros(len(next(iter(problem.spec["objective"]["data"].values()))))
    box = [[each[side] for each in declared.values()] for side in ("low", "high")]
    options = {"bounds": box} if bounded else {}
    began, squares = time.perf_counter(), np.inf
    with warnings.catch_warnings(action="ignore"), suppress(RuntimeError, ValueError):
        fit = tempering.curve_fit if ours else optimize.curve_fit
        found = fit(f, zeros, zeros, **options | ({"seed": seed} if ours else {}))[0]
        squares = np.square(f(zeros, *found)).sum()
    return bool(squares <= problem.target), time.perf_counter() - began


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    seeds, rows = range(parser.parse_args().seeds), []
    runs = [(name, seed) for name in _fits() for seed in seeds]
    with ProcessPoolExecutor() as pool:
        for ours, bounded in [(True, True), (True, False), (False, True), (False, False)]:
            found = pool.map(attempt, *zip(*((ours, bounded, *run) for run in runs), strict=True))
            solved, seconds = np.array(list(found)).T.reshape(2, -1, len(seeds))
            missed = [
                f"{n} ({int(row.sum())})"
                for n, row in zip(_fits(), solved, strict=True)
                if not row.all()
            ]
            label = (
                f"{'Tempering' if ours else 'SciPy'}, {'in the boxes' if bounded else 'no bounds'}"
            )
            counts = solved.sum(axis=0)
            rows.append(
                [label, counts.mean(), counts.min(), seconds.mean(), ", ".join(missed * ours)]
            )
    header = [
        "",
        "solved of 27",
        "in the worst seed",
        "mean seconds",
        "missed (seeds that solved it)",
    ]
    print_table("`curve_fit` with no `p0`", header, rows)
