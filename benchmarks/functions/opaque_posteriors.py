"""The calls that posteriors take when the likelihood cannot be compiled, beside three peers.

Our count includes the search, the warm-up and the checks. emcee starts at the optimum, and is
charged for neither that nor its warm-up. Both are measured by the same bulk effective size, of the
worst parameter. A nested sampler's calls grow as the inverse square of the evidence's error, so its
count is also given as scaled to our error.
"""

import argparse
import logging
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import tempering
from benchmarks.functions.likelihoods import LIKELIHOODS, Likelihood
from benchmarks.report import print_table, verdict
from benchmarks.sampling.problems import least_effective

# emcee's chains must be many times their autocorrelation time, or their size is underestimated. So
# it runs the fewest walkers that its manual allows with some margin, for this many calls.
_WALKERS_EACH, _EMCEE_CALLS, _EMCEE_WARM_UP = 3, 120_000, 0.1
_LIVE_POINTS, _NAUTILUS_LIVE_POINTS = 40, 500


class Run(NamedTuple):
    calls: int
    effective: float = np.nan
    log_evidence: float = np.nan
    error: float = np.nan
    warned: bool = False


class Counted:
    def __init__(self, function: Callable[[np.ndarray], float]) -> None:
        self._function, self.calls = function, 0

    def __call__(self, x: np.ndarray) -> float:
        self.calls += 1
        return self._function(x)


def ours(problem: Likelihood, seed: int) -> tuple[Run, np.ndarray]:
    """Also returns the best point, at which emcee starts."""
    counted = Counted(problem.function)
    result = tempering.sample(counted, problem.bounds, seed=seed, compile=False)
    chains, found = (
        result.draws()["x"].reshape(result.replicas, -1, len(problem.bounds)),
        result.posterior,
    )
    figures = least_effective(chains), found.log_evidence, found.log_evidence_error
    is_doubted = len(result.warnings) > len(found.components)
    return Run(counted.calls, *figures, is_doubted), np.array(result.best.parameters["x"])


def by_emcee(problem: Likelihood, seed: int, best: np.ndarray) -> Run:
    import emcee

    (low, high), walkers = np.transpose(problem.bounds), max(_WALKERS_EACH * best.size, 16)
    steps, counted = _EMCEE_CALLS // walkers, Counted(problem.function)

    def log_density(points: np.ndarray) -> list[float]:
        """A proposal outside the bounds costs no call."""
        inside = ((points > low) & (points < high)).all(axis=1)
        return [counted(x) if ok else -np.inf for x, ok in zip(points, inside, strict=True)]

    spread = 1e-4 * (high - low) * np.random.default_rng(seed).normal(size=(walkers, best.size))
    start = np.clip(best, low + 1e-3 * (high - low), high - 1e-3 * (high - low)) + spread
    sampler = emcee.EnsembleSampler(walkers, best.size, log_density, vectorize=True)
    sampler.random_state = np.random.RandomState(seed).get_state()
    warm = sampler.run_mcmc(start, int(_EMCEE_WARM_UP * steps), store=False)
    counted.calls = 0
    sampler.run_mcmc(warm, steps)
    return Run(counted.calls, least_effective(sampler.get_chain().transpose(1, 0, 2)))


def _from_unit_cube(problem: Likelihood) -> Callable[[np.ndarray], np.ndarray]:
    low, high = np.transpose(problem.bounds)
    return lambda shares: low + (high - low) * shares


def by_dynesty(problem: Likelihood, seed: int) -> Run:
    import dynesty

    counted, random = Counted(problem.function), np.random.default_rng(seed)
    arguments = counted, _from_unit_cube(problem), len(problem.bounds)
    sampler = dynesty.NestedSampler(*arguments, nlive=_LIVE_POINTS, sample="rwalk", rstate=random)
    sampler.run_nested(print_progress=False)
    return Run(counted.calls, np.nan, sampler.results.logz[-1], sampler.results.logzerr[-1])


def by_nautilus(problem: Likelihood, seed: int) -> Run:
    """Its evidence has an error of about one over the root of its effective size."""
    import nautilus

    counted = Counted(problem.function)
    arguments = _from_unit_cube(problem), counted, len(problem.bounds)
    sampler = nautilus.Sampler(*arguments, n_live=_NAUTILUS_LIVE_POINTS, seed=seed)
    sampler.run(n_eff=1000, discard_exploration=True)
    return Run(counted.calls, sampler.n_eff, sampler.log_z, sampler.n_eff**-0.5)


def _mean(runs: list[Run]) -> Run:
    return Run(*np.mean(runs, axis=0).tolist())


def _evidence(runs: list[Run]) -> str:
    """The mean, the scatter between seeds, and the error that the sampler states."""
    values = np.array([run.log_evidence for run in runs])
    return f"{values.mean():.2f} ± {values.std(ddof=len(runs) > 1):.3f} ({_mean(runs).error:.3f})"


def _nested_row(name: str, own: list[Run], theirs: list[Run]) -> list[object]:
    calls, peer = _mean(own).calls, _mean(theirs)
    scaled = peer.calls * (peer.error / _mean(own).error) ** 2
    counts = [f"{count:,.0f}" for count in (calls, peer.calls, scaled)]
    return [name, _evidence(own), _evidence(theirs), *counts, calls / scaled]


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--problems", nargs="+", choices=LIKELIHOODS, default=[*LIKELIHOODS])
    parser.add_argument(
        "--nautilus", action="store_true", help="run it in place of the other peers"
    )
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    peer, nested = ("nautilus", by_nautilus) if options.nautilus else ("dynesty", by_dynesty)
    by_size, by_evidence = [], []
    for name in options.problems:
        problem = LIKELIHOODS[name]()
        label = f"{name}, {len(problem.bounds)}" + ", held out" * problem.is_held_out
        own, bests = zip(*(ours(problem, seed) for seed in seeds), strict=True)
        by_evidence.append(_nested_row(label, own, [nested(problem, seed) for seed in seeds]))
        if not options.nautilus:
            theirs = [by_emcee(problem, *start) for start in zip(seeds, bests, strict=True)]
            costs = [
                np.mean([1000 * r.calls / r.effective for r in runs]) for runs in (own, theirs)
            ]
            share, warned = costs[0] / costs[1], sum(run.warned for run in own)
            cells = [f"{cost:,.0f}" for cost in costs]
            by_size.append([label, *cells, share, verdict(share <= 1 / 3), warned])
    if by_size:
        header = ["problem, parameters", "Tempering", "emcee", "share", "target: a third", "warned"]
        print_table(f"Calls for 1,000 effective draws, {len(seeds)} seeds", header, by_size)
    header = ["problem, parameters", "our log evidence", f"{peer}'s", "our calls", f"{peer}'s"]
    header += ["scaled to our error", "our share of those"]
    print_table(
        f"The evidence: mean ± scatter (stated error), {len(seeds)} seeds", header, by_evidence
    )
