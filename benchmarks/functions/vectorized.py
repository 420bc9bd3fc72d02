"""Vectorized functions that are not compiled, beside SciPy's differential evolution and emcee.

All three get the same vectorized function. A search is timed until the function first returns a
value within the target, and one that never does counts as infinitely slow. SciPy has its default
population, and starts again whenever it has converged elsewhere. A sampler is charged for 1,000
effective draws of its worst coordinate. Our time includes the search, the warm-up and the checks,
while emcee starts at the optimum and is charged for neither that nor its warm-up.
"""

import argparse
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.sampling.problems import least_effective

_TARGET, _LEAST_BATCH = 1e-6, 16
_WALKERS, _EMCEE_STEPS, _EMCEE_WARM_UP = 32, 4000, 400
_T = np.linspace(0, 10, 40)[:, None]


def _shifted(x: np.ndarray) -> np.ndarray:
    return x - np.linspace(-1.3, 1.9, len(x))[:, None]


def _rastrigin(x: np.ndarray) -> np.ndarray:
    z = _shifted(x)
    return np.sum(z**2 + 10 * (1 - np.cos(2 * np.pi * z)), axis=0)


def _ackley(x: np.ndarray) -> np.ndarray:
    z = _shifted(x)
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2, axis=0)))
    return 20 + np.e - funnel - np.exp(np.mean(np.cos(2 * np.pi * z), axis=0))


def _wave(x: np.ndarray) -> np.ndarray:
    return x[0] * np.exp(-x[1] * _T) * np.cos(x[2] * _T + x[3]) + x[4]


def _decay(x: np.ndarray) -> np.ndarray:
    return x[0] * np.exp(-x[1] * _T) + x[2] * _T / (x[3] + _T)


def _squares(model: Callable, truth: list[float], noise: float = 0.0) -> Callable:
    y = model(np.array(truth)) + noise * np.random.default_rng(0).normal(size=_T.shape)
    return lambda x: np.sum((model(x) - y) ** 2, axis=0)


def _likelihood(model: Callable, truth: list[float]) -> Callable:
    squares = _squares(model, truth, 0.05)
    return lambda rows: -squares(rows.T) / (2 * 0.05**2)


_WAVE, _WAVE_BOX = [2, 0.3, 4, 1, 0.5], [(0, 5), (0, 2), (0, 10), (-3, 3), (-2, 2)]
_ROOT = np.eye(10) + 0.5 * np.tri(10, k=-1)
SEARCHES = {
    "rosenbrock": (optimize.rosen, [(-5, 5)] * 10),
    "rastrigin": (_rastrigin, [(-5.12, 5.12)] * 5),
    "ackley": (_ackley, [(-30, 30)] * 10),
    "wave-fit": (_squares(_wave, _WAVE), _WAVE_BOX),
}
POSTERIORS = {
    "decay": (_likelihood(_decay, [3, 0.8, 2, 2.5]), [(0, 10), (0, 5), (0, 10), (0.01, 20)]),
    "wave": (_likelihood(_wave, _WAVE), _WAVE_BOX),
    "normal": (lambda rows: -np.sum((rows @ _ROOT) ** 2, axis=1) / 2, [(-20, 20)] * 10),
}


class Run(NamedTuple):
    seconds: float
    points: float
    batch: float


class Watched:
    """Counts a function's calls and points, and notes when it first reaches the target."""

    def __init__(self, function: Callable) -> None:
        self._function, self._began = function, time.perf_counter()
        self.calls, self.points, self.reached = 0, 0, math.inf

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self._function(x)
        self.calls, self.points = self.calls + 1, self.points + values.size
        if self.reached == math.inf and values.min() <= _TARGET:
            self.reached = self.seconds()
        return values

    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def run(self, seconds: float, share: float = 1.0) -> Run:
        return Run(share * seconds, share * self.points, self.points / self.calls)


def our_search(function: Callable, bounds: Any, seed: int, seconds: float) -> Run:
    watched, limits = Watched(function), {"target": _TARGET, "seconds": seconds}
    tempering.minimize(watched, bounds, seed=seed, vectorized=True, compile=False, **limits)
    return watched.run(watched.reached)


def scipy_search(function: Callable, bounds: Any, seed: int, seconds: float) -> Run:
    watched, random = Watched(function), np.random.default_rng(seed)

    def is_over(intermediate_result: object = None) -> bool:
        return watched.reached < math.inf or watched.seconds() > seconds

    settings = {"vectorized": True, "updating": "deferred", "polish": False, "maxiter": 10**6}
    while not is_over():
        optimize.differential_evolution(watched, bounds, seed=random, callback=is_over, **settings)
    return watched.run(watched.reached)


def our_draws(function: Callable, bounds: Any, seed: int) -> tuple[Run, np.ndarray]:
    """Also returns the best point, at which emcee starts."""
    watched = Watched(function)
    result = tempering.sample(watched, bounds, seed, vectorize=True, compile=False)
    seconds, chains = watched.seconds(), result.draws()["x"]
    effective = least_effective(chains.reshape(result.replicas, -1, len(bounds)))
    return watched.run(seconds, 1000 / effective), np.array(result.best.parameters["x"])


def emcee_draws(function: Callable, bounds: Any, seed: int, best: np.ndarray) -> Run:
    import emcee

    low, high = np.transpose(bounds)

    def log_density(rows: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where(((rows > low) & (rows < high)).all(axis=1), watched(rows), -np.inf)

    sampler = emcee.EnsembleSampler(_WALKERS, best.size, log_density, vectorize=True)
    sampler.random_state = np.random.RandomState(seed).get_state()
    start = best + 1e-3 * np.random.default_rng(seed).normal(size=(_WALKERS, best.size))
    watched = Watched(function)
    warm = sampler.run_mcmc(start, _EMCEE_WARM_UP, store=False)
    watched = Watched(function)
    sampler.run_mcmc(warm, _EMCEE_STEPS)
    seconds = watched.seconds()
    return watched.run(seconds, 1000 / least_effective(sampler.get_chain().transpose(1, 0, 2)))


def _row(label: str, own: list[Run], theirs: list[Run]) -> list[object]:
    ours, peer = (Run(*np.median(runs, axis=0).tolist()) for runs in (own, theirs))
    done = [sum(run.seconds < math.inf for run in runs) for runs in (own, theirs)]
    is_met = ours.batch >= _LEAST_BATCH and ours.seconds < peer.seconds
    counts = [f"{ours.points:,.0f}", f"{peer.points:,.0f}", "{} and {}".format(*done)]
    return [label, ours.batch, peer.batch, ours.seconds, peer.seconds, *counts, verdict(is_met)]


def _header(peer: str) -> list[str]:
    pairs = [f"{who} {what}" for what in ("batch", "seconds", "points") for who in ("our", peer)]
    return ["problem, size", *pairs, "finished", "target"]


def main(parser: argparse.ArgumentParser) -> None:
    names = [*SEARCHES, *POSTERIORS]
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=3.0, help="the limit of each search")
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    if searches := [name for name in options.problems if name in SEARCHES]:
        our_search(optimize.rosen, [(-2, 2)] * 2, 0, 1.0)  # This loads the kernels.
        rows = []
        for name in searches:
            problem = SEARCHES[name]
            runs = [
                [search(*problem, seed, options.seconds) for seed in seeds]
                for search in (our_search, scipy_search)
            ]
            rows.append(_row(f"{name}, {len(problem[1])}", *runs))
        title = f"To a value of {_TARGET:g}: medians of {len(seeds)} seeds"
        print_table(title, _header("SciPy's"), rows)
    if posteriors := [name for name in options.problems if name in POSTERIORS]:
        our_draws(lambda rows: -np.sum(rows**2, axis=1), [(-5, 5)] * 2, 0)
        rows = []
        for name in posteriors:
            problem = POSTERIORS[name]
            own, bests = zip(*(our_draws(*problem, seed) for seed in seeds), strict=True)
            theirs = [emcee_draws(*problem, *start) for start in zip(seeds, bests, strict=True)]
            rows.append(_row(f"{name}, {len(problem[1])}", list(own), theirs))
        title = f"For 1,000 effective draws: medians of {len(seeds)} seeds"
        print_table(title, _header("emcee's"), rows)
