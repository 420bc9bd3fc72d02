"""Run the published experiments, print their figures and draw them into docs/published/."""

import argparse

from benchmarks.published import adavar, annealing, exchange, thesis

EXPERIMENTS = {
    "wells": exchange.wells,
    "online": exchange.online,
    "adavar": adavar.published_cases,
    "readings": adavar.readings,
    "annealed": annealing.rough_bowl,
    "octopus": thesis.octopus,
    "svrg": thesis.reduced_variance,
    "sketch": thesis.sketch,
    "sparse": thesis.sparse_recovery,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.published", description=__doc__)
parser.add_argument("names", nargs="*", help=f"some of {', '.join(EXPERIMENTS)}; all by default")
names = parser.parse_args().names
if unknown := [name for name in names if name not in EXPERIMENTS]:
    parser.error(f"there is no experiment {unknown[0]!r}")
for name in names or EXPERIMENTS:
    EXPERIMENTS[name]()
