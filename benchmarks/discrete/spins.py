"""Cuts, a QUBO and spin glasses: our best after 1 s beside that of D-Wave's annealer after 3 s."""

import argparse
import math
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import mean
from typing import Any

import dimod
from dwave.samplers import SimulatedAnnealingSampler

from benchmarks.discrete.problems import best_known, dense_glass, lattice_glass, reference
from benchmarks.report import print_table, verdict
from benchmarks.timed import timeline

_REFERENCES = ("G1", "G11", "G14", "G22", "G32", "G43", "G55", "bqp500")
_TO_SOLVE = ("G1", "G11", "G43", "bqp500")


def _model(spec: dict[str, Any]) -> Any:
    """The same problem for the annealer, which minimizes."""
    data = spec["objective"]["data"]
    rows = zip(data["i"], data["j"], data["q" if "q" in data else "w"], strict=True)
    model = dimod.BinaryQuadraticModel("BINARY" if "q" in data else "SPIN")
    is_cut = spec.get("direction") == "maximize"
    for i, j, weight in rows:
        if i == j:
            model.add_linear(int(i), weight)
        else:
            model.add_quadratic(int(i), int(j), weight / 2 if is_cut else weight)
            model.offset -= is_cut * weight / 2
    return model


def anneal(model: Any, seconds: float, floor: float, seed: int) -> float:
    """Runs of doubling length, the last of which is cut to the time that is left."""
    sampler, lowest, sweeps = SimulatedAnnealingSampler(), math.inf, 64
    end = time.perf_counter() + seconds
    while sweeps >= 64 and lowest > floor:
        began = time.perf_counter()
        found = sampler.sample(model, num_sweeps=sweeps, seed=seed * 10**6 + sweeps % 10**6)
        lowest, now = min(lowest, found.first.energy), time.perf_counter()
        sweeps = int(sweeps * min(2.0, (end - now) / (now - began)))
    return lowest


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    seeds, known = range(parser.parse_args().seeds), best_known()
    problems = {name: reference(name) for name in _REFERENCES}
    problems |= {"glass 8^3": lattice_glass(8, 8, 8), "glass 16^3": lattice_glass(16, 16, 16)}
    problems["dense glass of 500"] = dense_glass(500)
    rows = []
    for name, spec in problems.items():
        target, seconds = known.get(name), 2 if name in _TO_SOLVE else 1
        runs = [timeline(spec, seed, seconds, target) for seed in seeds]
        ours, sign = mean(run.by(1) for run in runs), runs[0].sign
        apart = mean(timeline(spec, seed, 1, target, exchange=False).by(1) for seed in seeds)
        # The annealer uses one core, so two of its seeds run at a time.
        with ProcessPoolExecutor(2) as pool:
            floor = -math.inf if target is None else sign * target
            theirs = sign * mean(pool.map(partial(anneal, _model(spec), 3, floor), seeds))
        solved = sum(run.by(2) == target for run in runs) if name in _TO_SOLVE else ""
        means = (f"{value:.1f}" for value in (ours, apart, theirs))
        met = verdict(sign * ours <= sign * theirs + 1e-9 * abs(theirs))
        rows.append([name, target or "", *means, met, solved])
    header = ["", "best known", "ours, 1 s", "exchange off", "annealer, 3 s", "", "solved in 2 s"]
    print_table("Spins: the mean of the best values", header, rows)
