"""Fits whose evaluations are costly trials: the trials that it takes to reach the minimum."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from benchmarks.fits.nist import certified_fits
from benchmarks.functions.curves import CURVES
from benchmarks.report import SHARED, print_table, verdict
from tempering._algorithms.trials import TrialSearch
from tempering._objectives.checking import load_spec

BUDGET = 150
# A sum of squares within this factor of the least one has reached the minimum.
REACHED = 1.001
TARGET = "decay and rise"
# The search was developed on the first two lists, and not on the others.
TUNED_CURVES = [TARGET, "dose and response, in triplicate", "ringing", "a spot in two dimensions"]
TUNED_NIST = ["Misra1a", "DanWood", "Kirby2", "MGH09"]
OTHER_CURVES = ["ringing, 16 rows", "two peaks of counts, no sigma"]
OTHER_NIST = ["BoxBOD", "Chwirut1", "Eckerle4", "Misra1d", "Nelson", "Rat43", "Thurber"]


class Fit(NamedTuple):
    name: str
    residuals: Callable[[Any], Any]
    bounds: Any
    least: float


def curve_fits(seed: int) -> Iterator[Fit]:
    for name in TUNED_CURVES + OTHER_CURVES:
        curve = CURVES[name]
        x, y, _ = curve.draw(seed)

        def residuals(point: Any, curve: Any = curve, x: Any = x, y: Any = y) -> Any:
            return curve.model(x, *point) - y

        least = 2 * optimize.least_squares(residuals, curve.truth, bounds=curve.bounds).cost
        yield Fit(name, residuals, np.array(curve.bounds), least)


def nist_fits() -> Iterator[Fit]:
    known = certified_fits() if (SHARED / "fits").exists() else {}
    for name in filter(known.get, TUNED_NIST + OTHER_NIST):
        problem, certified = known[name]
        declared = problem.spec["parameters"].values()
        bounds = np.array([[each[side] for each in declared] for side in ("low", "high")])
        yield Fit(name, problem.function, bounds, certified["rss"])


def ours(fit: Fit, seed: int, parallel: int) -> float:
    """With several workers, the trials end in the order in which they began."""
    fields = {
        "seed": seed,
        "parallel": parallel,
        "parameters": {f"p{j}": {"low": a, "high": b} for j, (a, b) in enumerate(fit.bounds.T)},
        "objective": {"returns": "residuals"},
        "stop": {"evaluations": BUDGET, "target": REACHED * fit.least},
    }
    search, running = TrialSearch(load_spec(fields, function_given=True), ""), []
    while not search.stop_reason:
        while len(running) < parallel and (trial := search.ask()):
            running.append(trial)
        trial = running.pop(0)
        search.tell(trial.number, fit.residuals(np.array([*trial.parameters.values()])).tolist())
    return search.evaluations if search.stop_reason == "target" else np.inf


def scipy_with_restarts(fit: Fit, seed: int) -> float:
    random, values = np.random.default_rng(seed), []

    def counted(point: Any) -> Any:
        residuals = fit.residuals(point)
        values.append(residuals @ residuals)
        return residuals

    while len(values) < BUDGET:
        try:
            start = random.uniform(*fit.bounds)
            optimize.least_squares(
                counted, start, bounds=fit.bounds, x_scale="jac", max_nfev=BUDGET
            )
        except ValueError:  # The residuals were not finite.
            continue
    reached = np.flatnonzero(np.array(values[:BUDGET]) <= REACHED * fit.least)
    return reached[0] + 1 if reached.size else np.inf


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--parallel", type=int, default=1)
    options, certified = parser.parse_args(), list(nist_fits())
    found: dict[str, list[tuple[float, float]]] = {}
    with np.errstate(all="ignore"):
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            for fit in [*curve_fits(seed), *certified]:
                counts = ours(fit, seed, options.parallel), scipy_with_restarts(fit, seed)
                found.setdefault(fit.name, []).append(counts)
    rows = []
    for name, counts_of_seeds in found.items():
        cells: list[object] = [name, "yes" if name in TUNED_CURVES + TUNED_NIST else "no"]
        for column in np.transpose(counts_of_seeds):
            median = np.median(column)
            cells += [int(np.isfinite(column).sum()), f"{median:.0f}" if median < np.inf else "-"]
        rows.append(cells)
    header = ["fit", "tuned on", "reached", "median trials", "SciPy: reached", "median calls"]
    print_table(
        f"The minimum within {BUDGET} trials, no start, {options.seeds} seeds", header, rows
    )
    worst = max(count for count, _ in found[TARGET])
    print(f"\n{TARGET}: at most {worst:.0f} trials, {verdict(worst <= BUDGET)}")
