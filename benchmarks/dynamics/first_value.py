"""Seconds from a PEtab problem's YAML file to its first value and gradient.

Each problem gets a new process, in which Numba's kernels come from their cache. The model's code
is compiled afresh.
"""

import argparse
import json
import multiprocessing
import time
from pathlib import Path

from benchmarks.dynamics.problems import FOLDER, add_names, paths
from benchmarks.report import print_table, verdict

TARGET = 5.0


def measure(path: Path) -> list[float]:
    marks = [time.perf_counter()]
    from tempering._compiler.formulas import call
    from tempering._objectives.kinds import compile_objective
    from tempering.integrations import petab

    marks.append(time.perf_counter())
    spec = petab.load(path, nominal=True, priors=False)
    inputs = [parameter.start for parameter in spec.parameters.values()]
    (value,), _ = call(compile_objective(spec), inputs, jacobian=True)
    marks.append(time.perf_counter())
    return [len(inputs), marks[2] - marks[1], marks[2] - marks[0], float(value)]


def main(parser: argparse.ArgumentParser) -> None:
    add_names(parser)
    names, known = parser.parse_args().only or list(paths()), FOLDER.with_name("nominal.json")
    nominal, rows = json.loads(known.read_text()), []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(measure, [paths()[names[0]]])  # This fills the cache of kernels.
        for name in names:
            size, seconds, whole, value = pool.apply(measure, [path := paths()[name]])
            off = abs(value - nominal[path.parent.name]) if path.parent.name in nominal else ""
            rows.append([name, size, seconds, whole, verdict(whole < TARGET), off])
    header = ["", "parameters", "seconds", "with imports", f"under {TARGET:g} s", "off nominal by"]
    print_table("From the YAML file to a value and a gradient", header, rows)
