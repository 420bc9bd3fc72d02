"""NIST's 27 regressions through `curve_fit`, as NumPy functions, beside formulas and SciPy."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import tempering
from benchmarks.comparison import Problem
from benchmarks.fits.nist import certified_fits
from benchmarks.report import print_table, verdict

MOST_BESIDE_FORMULA = 1.3


class Regression(NamedTuple):
    problem: Problem
    model: Callable[..., Any]
    x: Any
    y: Any
    box: list[list[float]]


def regression(problem: Problem) -> Regression:
    """The model as a NumPy function. It uses `eval`, so the formula must be trusted."""
    objective, declared = problem.spec["objective"], problem.spec["parameters"]
    left, right = objective["model"].split("~")
    names = {
        name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "arctan", "pi", "sqrt")
    }
    data = {name: np.array(column) for name, column in objective["data"].items()}
    predictors, defined = [name for name in data if name != "y"], names | {"__name__": "nist"}
    source = f"def model(xdata, {', '.join(declared)}):\n    {', '.join(predictors)} = xdata"
    exec(f"{source}\n    return {right.strip()}", defined)
    x = np.squeeze([data[name] for name in predictors])
    box = [[each[side] for each in declared.values()] for side in ("low", "high")]
    return Regression(problem, defined["model"], x, eval(left, names | data), box)


def by_function(fit: Callable[..., Any], case: Regression, **options: Any) -> float:
    try:
        found = fit(case.model, case.x, case.y, **options)[0]
    except (RuntimeError, ValueError):
        return np.inf
    return float(np.square(case.model(case.x, *found) - case.y).sum())


def ours(case: Regression, seed: int, bounded: bool = True) -> float:
    box = case.box if bounded else (-np.inf, np.inf)
    return by_function(partial(tempering.curve_fit, seed=seed), case, bounds=box)


def as_formula(case: Regression, seed: int) -> float:
    best = tempering.solve(case.problem.spec | {"seed": seed}).best
    return best.value if best else np.inf


SOLVERS: dict[str, Callable[[Regression, int], float]] = {
    "Tempering, in the boxes": ours,
    "Tempering, as formulas": as_formula,
    "SciPy, in the boxes": lambda case, _: by_function(optimize.curve_fit, case, bounds=case.box),
    "Tempering, no bounds": partial(ours, bounded=False),
    "SciPy, no bounds": lambda case, _: by_function(optimize.curve_fit, case),
}


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only-boxes", action="store_true", help="leave out the unbounded fits")
    options, rows, means = parser.parse_args(), [], []
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    cases = {name: regression(problem) for name, (problem, _) in certified_fits().items()}
    warnings.simplefilter("ignore")
    for label, solver in list(SOLVERS.items())[: 3 if options.only_boxes else None]:
        solver(cases["Misra1a"], 0)  # Imports and kernels are loaded before the clock starts.
        used = seeds[:1] if label.startswith("SciPy") else seeds  # It draws nothing.
        began = time.perf_counter()
        solved = np.array(
            [
                [solver(case, seed) <= case.problem.target for seed in used]
                for case in cases.values()
            ]
        )
        means.append((time.perf_counter() - began) / solved.size)
        missed = [
            f"{n} ({row.sum()})" for n, row in zip(cases, solved, strict=True) if not row.all()
        ]
        counts, named = solved.sum(axis=0), "" if label.startswith("SciPy") else ", ".join(missed)
        rows.append([label, counts.mean(), counts.min(), means[-1], named])
    header = [
        "",
        "solved of 27",
        "in the worst seed",
        "mean seconds",
        "missed (seeds that solved it)",
    ]
    print_table("`curve_fit` with no `p0`, compiling included", header, rows)
    of_formula, of_scipy = means[0] / means[1], means[0] / means[2]
    print(f"\nAll solved in the boxes: {verdict(rows[0][2] == len(cases))}")
    print(f"{of_formula:.2f} of the formulas' time: {verdict(of_formula <= MOST_BESIDE_FORMULA)}")
    print(f"{of_scipy:.2f} of SciPy's time: {verdict(of_scipy <= 1)}")
