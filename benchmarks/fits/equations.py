"""Fits of differential equations, beside SciPy's `least_squares` with LSODA from random starts."""

import argparse
import contextlib
import json
import math
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from statistics import mean
from typing import Any

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

import tempering
from benchmarks.report import SHARED, print_table
from tempering._objectives.checking import load_spec
from tempering._spec.space import Space

QUICK, HARD = ("pinene", "gasoil", "methanol", "lynx-hare", "boehm"), ("crauste", "borghans")


class SciPyModel:
    """A spec's model as Python code. It uses `eval`, so the formulas must be trusted."""

    def __init__(self, spec: tempering.Spec) -> None:
        objective, ode = spec.objective, spec.objective.ode
        self.ode, self.names = ode, list(spec.parameters)
        self.columns = {name: np.array(column) for name, column in objective.table.items()}
        lets = "".join(f"    {name} = {text}\n" for name, text in objective.let.items())
        head = f"def rates(_y, {ode.time}, {', '.join(self.names)}):\n"
        rates = f"{head}    {', '.join(ode.rates)}, = _y\n"
        self.scope = vars(math) | objective.constants
        exec(f"{rates}{lets}    return {', '.join(ode.rates.values())}", self.scope)
        self.scope_of_rows = vars(np) | objective.constants | self.columns
        self.scope_of_rows |= {
            "normal": lambda m, s: (m, s, False),
            "lognormal": lambda m, s: (m, s, True),
        }
        texts = [objective.model] if isinstance(objective.model, str) else objective.model
        self.statements = [[compile(s.strip(), "", "eval") for s in t.split("~")] for t in texts]

    def rows(self, x: np.ndarray, tolerance: float) -> list[tuple[Any, Any, float]]:
        """For each statement: its misfits, their noise if it has any, and a constant."""
        ode, given = self.ode, dict(zip(self.names, x.tolist(), strict=True))
        initial = [eval(ode.initial[state], self.scope, given) for state in ode.rates]
        times, back = np.unique(np.r_[ode.start, self.columns[ode.time]], return_inverse=True)
        limits = {"rtol": tolerance, "atol": tolerance / 100, "mxstep": int(1e-2 / tolerance**0.75)}
        solved, info = odeint(
            self.scope["rates"], initial, times, tuple(given.values()), full_output=True, **limits
        )
        if info["message"] != "Integration successful.":
            raise ArithmeticError
        given |= dict(zip(ode.rates, solved[back[1:]].T, strict=True))
        found = []
        for left, right in self.statements:
            y, model = (eval(side, self.scope_of_rows, given) for side in (left, right))
            centre, noise, is_log = model if isinstance(model, tuple) else (model, None, False)
            used, y = ~np.isnan(y), np.log(y) if is_log else y
            noise = None if noise is None else np.broadcast_to(noise, y.shape)[used]
            found.append(((centre - y)[used], noise, y[used].sum() * is_log))
        return found

    def value(self, x: np.ndarray, tolerance: float = 1e-12) -> float:
        return sum(map(_value, self.rows(x, tolerance)))


def _value(row: tuple[Any, Any, float]) -> float:
    misfit, noise, constant = row
    if noise is None:
        return float(misfit @ misfit)
    return float(
        np.sum((misfit / noise) ** 2 / 2 + np.log(noise * math.sqrt(2 * math.pi))) + constant
    )


def peer(name: str, seed: int, solved_at: float, cap: float) -> tuple[float, float]:
    """Noise is fitted as PEtab's tools do, by a further residual for each logarithm."""
    spec, began, best = load_spec(SHARED / "odes" / f"{name}.toml"), time.perf_counter(), math.inf
    model, space, random = SciPyModel(spec), Space(spec.parameters), np.random.default_rng(seed)
    count = 2 * sum(
        np.isfinite(eval(left, model.scope_of_rows)).sum() for left, _ in model.statements
    )

    def residuals(position: np.ndarray) -> np.ndarray:
        nonlocal best
        if best <= solved_at or time.perf_counter() > began + cap:
            raise TimeoutError
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):
            rows = model.rows(space.inputs(position), 1e-8)
            parts = [
                (m, 0 * m) if s is None else (m / s, np.sqrt(2 * np.log(s) + 50))
                for m, s, _ in rows
            ]
            if np.isfinite(found := np.concatenate([np.concatenate(part) for part in parts])).all():
                best = min(best, sum(map(_value, rows)))
                return found
        return np.full(count, 1e10)

    box = space.box.low, space.box.high
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(TimeoutError):
        while True:
            with contextlib.suppress(ValueError, np.linalg.LinAlgError):
                least_squares(residuals, random.uniform(*box), bounds=box, diff_step=1e-5)
    return min(time.perf_counter() - began, cap), best


def ours(name: str, seed: int, solved_at: float, cap: float) -> tuple[float, float, float]:
    """The seconds, the best value, and the most that a reported value differs from SciPy's."""
    began, spec = time.perf_counter(), load_spec(SHARED / "odes" / f"{name}.toml")
    result = tempering.solve(
        spec.model_dump() | {"seed": seed, "stop": {"target": solved_at, "seconds": cap}}
    )
    seconds, model, gaps = min(time.perf_counter() - began, cap), SciPyModel(spec), []
    for point in result.minima:
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(ArithmeticError):
            gaps.append(abs(model.value(np.array([*point.parameters.values()])) - point.value))
    return seconds, result.best.value, max(gaps)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hard", action="store_true", help=f"run {' and '.join(HARD)}")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--cap", type=float, help="the most seconds for a run")
    flags = parser.parse_args()
    seeds, cap = (
        range(flags.seeds or (4 if flags.hard else 10)),
        flags.cap or (600 if flags.hard else 60),
    )
    known, rows, totals = json.loads((SHARED / "odes" / "best.json").read_text()), [], np.zeros(2)
    ours("gasoil", 0, 1, 1)  # Loads the kernels before anything is timed.
    for name in HARD if flags.hard else QUICK:
        bar = known[name]["solved_at"]
        seconds, values, gaps = zip(*(ours(name, seed, bar, cap) for seed in seeds), strict=True)
        with ProcessPoolExecutor() as pool:
            theirs = [run.result() for run in [pool.submit(peer, name, s, bar, cap) for s in seeds]]
        times = mean(seconds), mean(time for time, _ in theirs)
        totals += times
        solved = [sum(value <= bar for value in side) for side in (values, [v for _, v in theirs])]
        bests = f"{min(values):.7g}", f"{min(value for _, value in theirs):.7g}"
        rows.append(
            [
                name,
                solved[0],
                times[0],
                bests[0],
                solved[1],
                times[1],
                bests[1],
                times[1] / times[0],
                max(gaps),
            ]
        )
    rows.append(["all", "", totals[0], "", "", totals[1], "", totals[1] / totals[0], ""])
    header = ["", "solved", "seconds", "best", "SciPy: solved", "seconds", "best", "times ours"]
    print_table(
        f"Equations, {len(seeds)} seeds, capped at {cap:g} s",
        [*header, "off SciPy's value by"],
        rows,
    )
