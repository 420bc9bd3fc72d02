"""What it costs a search that rounds overlap: evaluations to solve, with and without a barrier."""

import argparse
from contextlib import closing
from statistics import mean, stdev
from typing import Any

from benchmarks.report import print_table
from benchmarks.search.landscapes import cluster
from tempering._objectives.checking import load_spec
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.compiling import compile_kernels
from tempering._run.execution.local import LocalEngine


def evaluations(fields: dict[str, Any], has_barrier: bool) -> tuple[int, bool]:
    """Also whether any rounds overlapped. If none did, a barrier would give the very same run."""
    compile_kernels(spec := load_spec(fields))
    loop, overlapped = open_loop(spec, "benchmark"), []
    if has_barrier:
        loop.algorithm.plan_ahead = lambda: None
    with closing(LocalEngine(spec)) as engine:
        loop.run(engine, lambda *_: not overlapped.append(loop._under_way is not None))
    return loop.progress.evaluations, any(overlapped)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=100)
    seeds, problem, pairs = parser.parse_args().seeds, cluster(), []
    for seed in range(seeds):
        fields = problem.spec | {"seed": seed, "stop": {"target": problem.target}}
        without, differs = evaluations(fields, has_barrier=False)
        pairs.append((without, evaluations(fields, has_barrier=True)[0] if differs else without))
    ours, theirs = zip(*pairs, strict=True)
    error = stdev(one - other for one, other in pairs) / seeds**0.5
    fewer, more = (
        sum(one < other for one, other in both) for both in (pairs, map(reversed, pairs))
    )
    print_table(
        f"Mean evaluations to solve `cluster-38`, {seeds} seeds",
        ["no barrier", "a barrier", "error of the difference", "seeds with fewer", "with more"],
        [[f"{mean(ours):,.0f}", f"{mean(theirs):,.0f}", f"{error:,.0f}", fewer, more]],
    )
