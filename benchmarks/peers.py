"""The optimizers that a user would pick instead. Each restarts until its run is over."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

_FAILED = 1e100


class RunFinished(Exception):
    """The run has reached its target or spent its budget."""


@dataclass
class PeerRun:
    """Counts and times one peer's calls, and ends its run."""

    function: Callable[[np.ndarray], Any]
    low: np.ndarray
    high: np.ndarray
    target: float = -math.inf
    seconds: float = math.inf
    evaluations: float = math.inf
    best: float = math.inf
    calls: int = 0
    elapsed: float = 0.0
    began: float = 0.0

    def record(self, value: float) -> float:
        value = float(value) if value < _FAILED else _FAILED
        self.calls, self.elapsed = self.calls + 1, time.perf_counter() - self.began
        self.best = min(self.best, value)
        if (
            self.best <= self.target
            or self.elapsed >= self.seconds
            or self.calls >= self.evaluations
        ):
            raise RunFinished
        return value

    def value(self, x: np.ndarray) -> float:
        found = self.function(x)
        return self.record(found @ found if isinstance(found, np.ndarray) else found)

    def solve_with(
        self, peer: Callable[["PeerRun", np.random.Generator], None], seed: int
    ) -> "PeerRun":
        random = np.random.default_rng(seed)
        with suppress(RunFinished), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self.began = time.perf_counter()
            while True:
                peer(self, random)
        return self


def least_squares(run: PeerRun, random: np.random.Generator) -> None:
    """The run's function must return residuals."""

    def residuals(x: np.ndarray) -> np.ndarray:
        found = np.clip(np.nan_to_num(run.function(x), nan=1e50), -1e50, 1e50)
        run.record(found @ found)
        return found

    start, tight = random.uniform(run.low, run.high), dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
    with suppress(ValueError, np.linalg.LinAlgError):
        optimize.least_squares(residuals, start, bounds=(run.low, run.high), x_scale="jac", **tight)


def basinhopping(run: PeerRun, random: np.random.Generator) -> None:
    """The run's function must also return its gradient. The settings suit atomic clusters."""

    def both(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = run.function(x)
        return run.record(value), gradient

    descent = {"method": "L-BFGS-B", "jac": True}
    start = random.uniform(run.low, run.high)
    optimize.basinhopping(
        both, start, 10**9, T=0.8, stepsize=0.4, minimizer_kwargs=descent, rng=random
    )


def differential_evolution(run: PeerRun, random: np.random.Generator) -> None:
    optimize.differential_evolution(run.value, optimize.Bounds(run.low, run.high), rng=random)


def dual_annealing(run: PeerRun, random: np.random.Generator) -> None:
    optimize.dual_annealing(run.value, optimize.Bounds(run.low, run.high), rng=random)


def bipop_cma_es(run: PeerRun, random: np.random.Generator) -> None:
    import cma

    options = {"bounds": [0, 1], "verbose": -9, "seed": int(random.integers(1, 2**31))}
    cma.fmin2(
        lambda unit: run.value(run.low + unit * (run.high - run.low)),
        lambda: random.uniform(0.1, 0.9, run.low.size),
        0.2,
        options,
        restarts=9,
        bipop=True,
    )


def biteopt(run: PeerRun, random: np.random.Generator) -> None:
    from fcmaes import bitecpp

    over = False

    def value(x: np.ndarray) -> float:
        # An exception cannot pass through its C++, so a value below its own target ends it.
        nonlocal over
        with suppress(RunFinished):
            if not over:
                return run.value(np.asarray(x))
        over = True
        return -_FAILED

    bounds = optimize.Bounds(run.low, run.high)
    bitecpp.minimize(value, bounds, max_evaluations=10**9, stop_fitness=-_FAILED / 2, rg=random)
    if over:
        raise RunFinished


BLACK_BOX = {
    "BiteOpt": biteopt,
    "BIPOP-CMA-ES": bipop_cma_es,
    "`differential_evolution`": differential_evolution,
    "`dual_annealing`": dual_annealing,
}
