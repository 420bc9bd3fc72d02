"""Huang's thesis: a sketch finds a frequency that only 3 of 10,000 coordinates carry."""

import argparse
from typing import Any

import numpy as np

from benchmarks.published.running import figure
from benchmarks.report import print_table
from tempering._algorithms.ladder.sketch import KINDS, Sketch, power_spectrum
from tempering._core.native import Floats

COORDINATES, CARRIERS, AMPLITUDE = 10_000, 3, 80.0
KEPT = COORDINATES // 100
STEPS = 128
COMMON, RARE = 1 / 16, 3 / 16
"""In cycles a step."""
# A peak is seen if its power is at least this share of that in the spectrum of all the data.
SEEN = 0.5


def sines(random: np.random.Generator) -> Floats:
    """A row for each step."""
    turns = 2 * np.pi * np.arange(STEPS)[:, None]
    phases = random.uniform(0, 2 * np.pi, COORDINATES)
    path = np.sin(COMMON * turns) * np.cos(phases) + np.cos(COMMON * turns) * np.sin(phases)
    carriers = random.choice(COORDINATES, CARRIERS, replace=False)
    path[:, carriers] += AMPLITUDE * np.sin(RARE * turns + random.uniform(0, 2 * np.pi, CARRIERS))
    return path


def _spectrum(path: Floats, columns: int, kind: str = "gaussian", seed: int = 0) -> Floats:
    sketch = Sketch(path.shape[1], kind, columns, STEPS, seed)
    sketch.add(path)
    return power_spectrum(sketch.autocovariance())[1]


def _spectra(seed: int) -> dict[str, Floats]:
    random = np.random.default_rng([seed, 1])
    path = sines(random)
    return {
        "all the data": _spectrum(path, COORDINATES),
        **{kind: _spectrum(path, KEPT, kind, seed) for kind in KINDS},
        "1% of the coordinates": _spectrum(path[:, random.choice(COORDINATES, KEPT)], KEPT),
    }


def experiment(seeds: int = 10) -> dict[str, Any]:
    """The spectra of the first seed, and the share of all seeds that show the rare frequency."""
    runs = [_spectra(seed) for seed in range(seeds)]
    frequencies = np.fft.rfftfreq(2 * STEPS)
    at = int(np.abs(frequencies - RARE).argmin())
    seen = {
        name: [run[name][at] >= SEEN * run["all the data"][at] for run in runs] for name in runs[0]
    }
    return {
        "frequencies": frequencies.tolist(),
        "power": {name: power.tolist() for name, power in runs[0].items()},
        "found": {name: float(np.mean(flags)) for name, flags in seen.items()},
    }


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=10)
    found = experiment(parser.parse_args().seeds)
    labels = {"xlabel": "cycles a sample", "ylabel": "power", "xlim": (0, 0.3)}
    with figure("sketch", title="10,000 sines, 3 with a second frequency", **labels) as axes:
        for name, power in found["power"].items():
            axes.plot(found["frequencies"], power, label=name, linewidth=1)
    print_table(
        "Sketched spectra", ["kept", "runs that show the second peak"], found["found"].items()
    )
