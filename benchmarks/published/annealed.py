"""Mangoubi and Vishnoi: a quadratic with noise that shrinks toward its minimum."""

import numpy as np
import scipy.optimize

from benchmarks.published.running import figure, searches
from benchmarks.report import print_table
from tempering._algorithms.rounds.loop import RoundLoop

CENTRE, WEIGHTS = np.linspace(-2, 2, 10), np.arange(1.0, 11.0)
_RUNS, _TARGET, _BUDGET = 40, 1e-8, 40_000


def _rough(x: np.ndarray) -> tuple[float, np.ndarray]:
    height, phase = np.sum((x - CENTRE) ** 2), 1000 * WEIGHTS @ x
    factor = 1 + 0.1 * np.sin(phase)
    return height * factor, 2 * (x - CENTRE) * factor + height * 100 * np.cos(phase) * WEIGHTS


def _annealed(rung: dict[str, float]) -> list[list[tuple[int, float]]]:
    """The evaluations and the best value after each round, for each run."""
    spec = {
        "parameters": {"x": {"low": -5, "high": 5, "shape": [10]}},
        "objective": {
            "expression": "sum((x - c)**2)*(1 + 0.1*sin(1000*sum(j*x)))",
            "constants": {"c": CENTRE, "j": WEIGHTS},
        },
        "method": {"rungs": [{"move": "annealed"} | rung], "exchange_every": 50},
        "stop": {"evaluations": _BUDGET, "target": _TARGET},
    }
    curves: list[list[tuple[int, float]]] = [[] for _ in range(_RUNS)]

    def note(search: RoundLoop) -> None:
        curves[search.algorithm.state.spec.seed or 0].append(
            (search.progress.evaluations, search.progress.best_value)
        )

    list(searches(spec, _RUNS, note))
    return curves


def _quasi_newton(seed: int) -> list[tuple[int, float]]:
    curve = [(0, np.inf)]

    def noted(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = _rough(x)
        curve.append((len(curve), min(value, curve[-1][1])))
        return value, gradient

    start = np.random.default_rng(seed).uniform(-5, 5, 10)
    scipy.optimize.minimize(noted, start, jac=True, method="L-BFGS-B", bounds=[(-5, 5)] * 10)
    return curve[1:]


def main() -> None:
    curves = {
        "annealed, floor = 0": _annealed({"floor": 0}),
        "annealed, floor unknown": _annealed({}),
        "SciPy's L-BFGS-B": [_quasi_newton(seed) for seed in range(_RUNS)],
    }
    rows, grid = [], np.arange(0, 12_000, 50)
    labels = {"xlabel": "evaluations", "ylabel": "median best value", "yscale": "log"}
    with figure("annealed", title="A rough bowl in 10 dimensions", **labels) as axes:
        for name, runs in curves.items():
            spent, values = np.array([run[-1] for run in runs]).T
            reached = f"{np.sum(values <= _TARGET)} of {_RUNS}"
            rows.append([name, reached, float(np.median(values)), round(np.median(spent))])
            axes.plot(
                grid, np.median([np.interp(grid, *np.array(r).T) for r in runs], 0), label=name
            )
    print_table(
        "A rough bowl", ["method", "below 1e-8", "median value", "median evaluations"], rows
    )
