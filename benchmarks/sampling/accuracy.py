"""Means, deviations, the weights of modes and the evidence, on the reference posteriors."""

import argparse
import time

import numpy as np

import tempering
from benchmarks.report import print_table
from benchmarks.sampling.problems import WEIGHTS, flat, references, spec_of


def run(name: str, seed: int) -> dict[str, float]:
    began, known = time.perf_counter(), references()[name]
    result = tempering.solve(spec_of(name, seed))
    seconds, posterior = time.perf_counter() - began, result.posterior
    found = {"seconds": seconds, "rate": flat(posterior.ess, posterior.ess).min() / seconds}
    found["warned"] = float(bool(result.warnings))
    if names := known.get("mean"):
        unit = flat(known["sd"], names)
        found["mean"] = np.abs((flat(posterior.mean, names) - flat(names, names)) / unit).max()
        found["sd"] = np.abs(flat(posterior.sd, names) / unit - 1).max()
    if name in WEIGHTS:
        found["weight"] = abs((result.draws()["x"][:, 0] > 0).mean() - WEIGHTS[name])
    if "log_evidence" in known:
        found["evidence"] = abs(posterior.log_evidence - known["log_evidence"])
        found["covered"] = float(found["evidence"] <= 2 * posterior.log_evidence_error)
    return found


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    seeds, rows = range(parser.parse_args().seeds), []
    run("kidiq", 0)  # Loads the kernels before anything is timed.
    summaries = {"seconds": np.mean, "rate": np.mean, "mean": max, "sd": max, "weight": max}
    summaries |= {"evidence": max, "covered": sum, "warned": sum}
    for name in references():
        runs = [run(name, seed) for seed in seeds]
        cells = [
            float(f([r[k] for r in runs])) if k in runs[0] else "" for k, f in summaries.items()
        ]
        rows.append([name, *cells])
    errors = [f"worst error: {name}" for name in ("mean", "sd", "weight", "log evidence")]
    header = ["", "seconds", "effective draws a second", *errors, "within two errors", "warned"]
    print_table(f"Posteriors, {len(seeds)} seeds", header, rows)
