"""The memory and the checkpoint of a sampling job, and of one that is ten times as long."""

import resource
from contextlib import closing

from benchmarks.report import print_table
from benchmarks.sampling.problems import spec_of
from tempering._run.execution.algorithms import open_loop
from tempering._run.execution.local import LocalEngine


def main() -> None:
    spec, rows, checkpoint = spec_of("two-peaks"), [], None
    spec.sample.effective = 2000
    for steps in (20_000, 200_000):
        spec.stop.steps = steps
        loop = open_loop(spec, "", checkpoint)
        # No number of draws is enough, so that only `stop` ends the job.
        spec.sample.effective = 10**9
        with closing(LocalEngine(spec)) as engine:
            loop.run(engine, lambda *_: True)
        spec.sample.effective, checkpoint = 2000, loop.checkpoint()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows.append([steps, loop.result().posterior.draws, len(checkpoint) / 2**20, peak])
    print_table("`two-peaks`", ["scans", "draws", "checkpoint, MiB", "peak memory, MiB"], rows)
