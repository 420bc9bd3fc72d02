"""The time to an accurate evidence beside dynesty and nautilus, and draws a second beside others.

A peer runs on one thread, and is charged only its processor time.
"""

import argparse
import signal
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from statistics import mean

import numpy as np

import tempering
from benchmarks.report import print_table
from benchmarks.sampling.accuracy import run
from benchmarks.sampling.nuts import nuts
from benchmarks.sampling.problems import (
    MANY_MODES,
    WEIGHTS,
    least_effective,
    log_density,
    references,
    spec_of,
)
from tempering._core.threads import one_blas_thread
from tempering._spec.space import Space

Weighted = tuple[float, np.ndarray, np.ndarray]
"""The log evidence, points, and the logarithms of their weights."""


def _dynesty(density: Callable, transform: Callable, size: int, seed: int) -> Weighted:
    import dynesty

    sampler = dynesty.NestedSampler(density, transform, size, rstate=np.random.default_rng(seed))
    sampler.run_nested(print_progress=False)
    return sampler.results.logz[-1], sampler.results.samples, sampler.results.logwt


def _nautilus(density: Callable, transform: Callable, size: int, seed: int) -> Weighted:
    import nautilus

    sampler = nautilus.Sampler(transform, density, size, seed=seed)
    sampler.run(n_eff=1000)
    return sampler.log_z, *sampler.posterior()[:2]


NESTED = {"dynesty": _dynesty, "nautilus": _nautilus}


def _give_up(*_: object) -> None:
    raise TimeoutError


def _is_accurate(evidence_error: float, weight_error: float) -> bool:
    return evidence_error <= 0.2 and weight_error <= 0.05


def nested(peer: str, name: str, seed: int, cap: float) -> float:
    """The seconds of a run with the peer's defaults. One that is not accurate gets the cap."""
    spec = spec_of(name)
    box, density, began = Space(spec.parameters).box, log_density(spec), time.process_time()
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, cap, 1)
    try:
        with warnings.catch_warnings(action="ignore"), one_blas_thread():
            evidence, points, logs = NESTED[peer](
                density, lambda u: box.least + u * (box.most - box.least), box.low.size, seed
            )
    except TimeoutError:
        return cap
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    weight = np.average(points[:, 0] > 0, weights=np.exp(logs - logs.max()))
    errors = (
        abs(evidence - references()[name]["log_evidence"]),
        abs(weight - WEIGHTS.get(name, weight)),
    )
    return time.process_time() - began if _is_accurate(*errors) else cap


def ensemble(name: str, seed: int, start: np.ndarray, seconds: float) -> float:
    """Effective draws a second. The walkers start at draws of ours, so no warm-up is charged."""
    import emcee

    spec = spec_of(name)
    box, density = Space(spec.parameters).box, log_density(spec)

    def bounded(x: np.ndarray) -> float:
        try:
            return density(x) if ((box.least < x) & (x < box.most)).all() else -np.inf
        except ArithmeticError:
            return -np.inf

    np.random.seed(seed)
    sampler, began = emcee.EnsembleSampler(*start.shape, bounded), time.process_time()
    with one_blas_thread():
        for _ in sampler.sample(start, iterations=20_000, skip_initial_state_check=True):
            if time.process_time() - began > seconds:
                break
    spent = time.process_time() - began
    return least_effective(sampler.get_chain().swapaxes(0, 1)) / spent


def _start(name: str) -> np.ndarray:
    draws = np.column_stack([*tempering.solve(spec_of(name)).draws().values()])
    return draws[:: len(draws) // 32][:32]


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cap", type=float, default=120, help="seconds for a nested sampler")
    parser.add_argument("--seconds", type=float, default=10, help="seconds for a run of emcee")
    parser.add_argument("--times", type=float, default=25, help="lowers the cap to so many of ours")
    flags = parser.parse_args()
    seeds, rows = range(flags.seeds), []
    run("kidiq", 0)  # Loads the kernels before anything is timed.
    others = [name for name in references() if name not in (*MANY_MODES, *WEIGHTS)]
    ours = {name: [run(name, seed) for seed in seeds] for name in (*MANY_MODES, *others)}
    starts = {name: _start(name) for name in others}
    for name in others:
        rate = mean(each["rate"] for each in ours[name])
        with ProcessPoolExecutor() as pool:
            calls = [pool.submit(ensemble, name, s, starts[name], flags.seconds) for s in seeds]
            theirs = mean(call.result() for call in calls)
            hamiltonian = pool.submit(nuts, name, seeds, starts[name]).result()
        rows.append([name, rate, theirs, rate / theirs, *hamiltonian])
    header = ["", "Tempering", "emcee", "times emcee's", "NUTS", "NUTS, once compiled"]
    print_table("Effective draws a second", header, rows)
    rows = []
    for name in MANY_MODES:
        seconds = mean(
            r["seconds"] if _is_accurate(r["evidence"], r.get("weight", 0)) else flags.cap
            for r in ours[name]
        )
        cap = min(flags.cap, flags.times * seconds)
        with ProcessPoolExecutor() as pool:
            calls = [[pool.submit(nested, p, name, s, cap) for s in seeds] for p in NESTED]
            theirs = [mean(call.result() for call in own) for own in calls]
        rows.append([name, seconds, cap, *theirs, min(theirs) / seconds])
    print_table(
        "Seconds to an accurate result", ["", "Tempering", "cap", *NESTED, "times ours"], rows
    )
