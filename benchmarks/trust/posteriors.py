"""Generated posteriors with extreme priors, against their exact evidences and moments."""

import argparse
import multiprocessing
import time
from typing import NamedTuple

import numpy as np

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.trust.conjugates import KINDS, generated

_FALSE_WARNINGS = 0.02


class Outcome(NamedTuple):
    seed: int
    faults: list[str]
    warnings: list[str]
    errors: float
    """How far the log evidence is from the truth, in its stated errors."""
    seconds: float


def run(seed: int) -> Outcome:
    problem, began = generated(seed), time.process_time()
    result = tempering.solve(problem.spec)
    seconds, posterior, errors = time.process_time() - began, result.posterior, np.nan
    if posterior and posterior.log_evidence is not None:
        errors = abs(posterior.log_evidence - problem.log_evidence) / posterior.log_evidence_error
    warnings = [*result.warnings, *filter(None, [result.error])]
    return Outcome(seed, problem.faults(result), warnings, errors, seconds)


def row(name: str, outcomes: list[Outcome]) -> list[object]:
    errors = np.array([outcome.errors for outcome in outcomes])
    kinds = [(bool(outcome.faults), bool(outcome.warnings)) for outcome in outcomes]
    counts = [kinds.count(kind) for kind in ((True, False), (True, True), (False, True))]
    within = [f"{(errors <= limit).mean():.0%}" for limit in (1, 2)]
    return [name, len(outcomes), *counts, *within, sum(outcome.seconds for outcome in outcomes)]


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    with multiprocessing.get_context("spawn").Pool(options.processes) as pool:
        outcomes = pool.map(run, seeds, chunksize=1)
    rows = [
        row(kind.__name__, own)
        for number, kind in enumerate(KINDS)
        if (own := [each for each in outcomes if each.seed % len(KINDS) == number])
    ]
    header = ["", "posteriors", "wrong in silence", "wrong, with a warning", "false warnings"]
    header += ["within one error (68%)", "within two (95%)", "processor seconds"]
    print_table("Generated posteriors", header, [*rows, total := row("all", outcomes)])
    share = total[4] / len(outcomes)
    print(f"\nWrong without a warning: {total[2]} (target none: {verdict(not total[2])})")
    print(f"False warnings: {share:.1%} (target under 2%: {verdict(share < _FALSE_WARNINGS)})")
    for outcome in (each for each in outcomes if each.faults or each.warnings):
        print(
            f"seed {outcome.seed}:",
            *outcome.faults,
            *(text[:70] for text in outcome.warnings),
            sep="\n  ",
        )
