"""The evidence for a number of like peaks or planets, against independent values."""

import argparse
import multiprocessing
import time
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.sampling.component_problems import ComponentSum, evidences, peaks, planets

_WITHIN, _COVERED = 0.25, 0.9
_KINDS = {"peaks": peaks, "planets": planets}


class Case(NamedTuple):
    kind: str
    true: int
    counts: range
    """The numbers of components that are tried."""
    data_seed: int
    seeds: range


@cache
def problem_of(case: Case) -> ComponentSum:
    return _KINDS[case.kind](case.true, case.data_seed)


def independent(case: Case, effort: float) -> list[tuple[float, float]]:
    with threadpool_limits(1):
        return evidences(problem_of(case), case.counts, effort)


def run(case: Case, count: int, seed: int) -> tuple[float, float, float, bool]:
    began, result = time.process_time(), tempering.solve(problem_of(case).spec(count, seed))
    posterior = result.posterior
    doubted = len(result.warnings) > len(posterior.components)
    return (
        posterior.log_evidence,
        posterior.log_evidence_error,
        time.process_time() - began,
        doubted,
    )


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peaks", type=int, default=5, help="the peaks to which 1 to 6 are fitted")
    parser.add_argument("--long-seeds", type=int, default=4, help="the seeds for those")
    parser.add_argument("--data-seed", type=int, default=1)
    parser.add_argument("--effort", type=float, default=1.0, help="of the independent values")
    options = parser.parse_args()
    data = options.data_seed
    seeds, alone = range(options.seeds), range(2, 7)
    cases = [Case("peaks", 1, range(1, 3), data, seeds)]
    cases += [Case("peaks", n, range(n, n + 1), data, seeds) for n in alone]
    cases += [Case("planets", n, range(1, 3), data, seeds) for n in (1, 2)]
    cases += [Case("peaks", options.peaks, range(1, 7), data + 1, range(options.long_seeds))]
    header = ["", "in the data", "in the model", "independent value", "worst difference"]
    header += ["mean stated error", "within twice the error", "warned", "processor seconds"]
    print_table("Like components", header, [])
    gaps, covered, wins = [], [], []
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        for case in cases:
            known = pool.apply_async(independent, (case, options.effort))
            jobs = [(case, count, seed) for count in case.counts for seed in case.seeds]
            runs = np.reshape(pool.starmap(run, jobs, chunksize=1), (len(case.counts), -1, 4))
            for count, (value, error), own in zip(case.counts, known.get(), runs, strict=True):
                found, errors, seconds, doubted = own.T
                gaps += [*(gap := np.abs(found - value))]
                covered += [*(inside := gap <= 2 * errors)]
                cells = [case.kind, case.true, count, f"{value:.3f} ± {error:.3f}"]
                cells += [
                    f"{gap.max():.3f}",
                    f"{errors.mean():.3f}",
                    f"{inside.sum()} of {gap.size}",
                ]
                cells += [int(doubted.sum()), f"{seconds.mean():.2g}"]
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)
            if len(case.counts) > 1:
                wins += [case.counts[k] == case.true for k in runs[..., 0].argmax(axis=0)]
    print(
        f"\nWorst difference: {max(gaps):.3f} (target {_WITHIN}: {verdict(max(gaps) <= _WITHIN)})"
    )
    met = verdict(np.mean(covered) >= _COVERED)
    print(f"Within twice the stated error: {sum(covered)} of {len(covered)} (target 90%: {met})")
    print(f"The true number wins: {sum(wins)} of {len(wins)} (target all: {verdict(all(wins))})")
