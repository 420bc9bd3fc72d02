"""Seconds to solve PEtab's published problems with no start, beside pyPESTO with Fides and AMICI.

Solved means a negative log likelihood within 1.92 of that at the nominal values, or below it.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import tempering
from benchmarks.dynamics.problems import LARGE, add_names, paths
from benchmarks.report import print_table

MARGIN = 1.92
PEER = "pyPESTO"


class Run(NamedTuple):
    seconds: float
    above: float
    """How far the best value is above the nominal one."""


def nominal_value(path: Path) -> float:
    from tempering.integrations import petab

    spec = petab.load(path, nominal=True, priors=False)
    return tempering.evaluate(spec, {name: each.start for name, each in spec.parameters.items()})


def our_runs(exchange: bool, path: Path, seeds: int, cap: float) -> list[Run]:
    from tempering.integrations import petab

    runs, nominal = [], nominal_value(path)
    for seed in range(seeds):
        spec = petab.load(path, priors=False)
        spec.seed, spec.method.exchange = seed, exchange
        spec.stop.target, spec.stop.seconds = nominal + MARGIN, cap
        result = tempering.solve(spec)
        runs.append(Run(result.seconds, result.best.value - nominal if result.best else math.inf))
    return runs


def peer_runs(python: str, models: Path, path: Path, seeds: int, cap: float) -> list[Run]:
    given = {"path": str(path), "models": str(models), "margin": MARGIN, "seeds": seeds}
    given |= {"seconds": cap, "cores": len(os.sched_getaffinity(0))}
    command = [python, str(Path(__file__).with_name("pypesto_starts.py")), json.dumps(given)]
    variables = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    lines = subprocess.check_output(command, text=True, env=variables).splitlines()
    return [Run(**json.loads(line)) for line in lines if line.startswith('{"seconds"')]


def summary(runs: list[Run]) -> tuple[int, float, float]:
    seconds, heights = zip(*runs, strict=True)
    return sum(each <= MARGIN for each in heights), statistics.median(seconds), min(heights)


def main(parser: argparse.ArgumentParser) -> None:
    add_names(parser)
    parser.add_argument("--large", action="store_true", help=f"run {' and '.join(LARGE)}")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--cap", type=float, help="the most seconds for a run")
    parser.add_argument("--exchange", nargs="*", choices=["on", "off"], default=["on", "off"])
    parser.add_argument("--peer", metavar="PYTHON", help="one that has pypesto[amici,petab,fides]")
    parser.add_argument("--models", type=Path, default="amici_models", help="for AMICI's builds")
    flags = parser.parse_args()
    names = flags.only or [name for name in paths() if (name in LARGE) == flags.large]
    seeds = flags.seeds or (1 if flags.large else 3)
    cap = flags.cap or (600 if flags.large else 120)
    methods: dict[str, Callable[[Path, int, float], list[Run]]] = {
        f"exchange {mode}": partial(our_runs, mode == "on") for mode in flags.exchange
    }
    if flags.peer:
        methods[PEER] = partial(peer_runs, flags.peer, flags.models.resolve())
    rows, ratios = [], []
    for name in names:
        found = {}
        for method, run in methods.items():
            found[method] = summary(runs := run(paths()[name], seeds, cap))
            each = (f"{seconds:.3g} s, {above:.3g} above" for seconds, above in runs)
            print(f"{name}, {method}:", "; ".join(each), flush=True)
        rows.append([name, *(cell for cells in found.values() for cell in cells)])
        if {PEER, "exchange on"} <= found.keys():
            ratios.append(found[PEER][1] / found["exchange on"][1])
    columns = ("solved", "median seconds", "best above nominal")
    header = ["", *(f"{method}: {column}" for method in methods for column in columns)]
    print_table(f"PEtab, {seeds} seeds of at most {cap:g} s", header, rows)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"\n{PEER} takes {mean:.3g} times as long in the geometric mean (target 10),")
        print(f"and at least {min(ratios):.3g} times (target 1). A miss counts as the cap.")
