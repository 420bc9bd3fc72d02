"""Huang's thesis: perturbed proximal descent past the saddle points of the octopus function."""

import numpy as np
from numpy.polynomial import Polynomial

from benchmarks.published.running import figure, searches
from benchmarks.report import print_table
from tempering._algorithms.rounds.loop import RoundLoop

L = T = 2.71828
_U = Polynomial([0, 1])
_W = (_U - 2 * T) / T
G1 = -(_U**2) + (10 - 14 * L) / (3 * T) * (_U - T) ** 3 + (5 * L - 3) / (2 * T**2) * (_U - T) ** 4
G2 = -1 - (L + 1) * (10 * _W**3 + 15 * _W**4 + 6 * _W**5)
G1_SLOPE, G2_SLOPE = G1.deriv(), G2.deriv()
DROP = 4 * L * T**2 - G1(2 * T)


def _octopus(x: np.ndarray) -> tuple[float, np.ndarray]:
    a = np.append(np.abs(x), 0.0)
    i = int(np.argmax(a < 2 * T))
    terms, slopes = L * a**2, 2 * L * a
    terms[:i], slopes[:i] = L * (a[:i] - 4 * T) ** 2 - DROP, 2 * L * (a[:i] - 4 * T)
    if a[i] <= T:
        terms[i], slopes[i] = -(a[i] ** 2), -2 * a[i]
    else:
        u, following = a[i : i + 2]
        terms[i : i + 2] = G1(u), G2(u) * following**2
        slopes[i : i + 2] = G1_SLOPE(u) + G2_SLOPE(u) * following**2, 2 * G2(u) * following
    return float(terms.sum()), np.sign(x) * slopes[:-1]


def _at_minimum(search: RoundLoop) -> bool:
    return bool(
        np.all(np.abs(np.abs(search.algorithm.state.replicas[0].place.position) - 4 * T) < 0.1)
    )


def _descents(size: int, radius: float, seeds: int) -> tuple[list[float], list[float]]:
    """The steps that each run took to the minimum, and the values along the first."""
    rung = {"move": "proximal", "step": 0.1, "tolerance": 0.001, "patience": 10, "radius": radius}
    spec = {
        "parameters": {"x": {"low": -6 * T, "high": 6 * T, "shape": [size], "start": 0}},
        "objective": {"cheap": True, "gradient": True, "l1": 0.01},
        "method": {"rungs": [rung], "exchange_every": 1},
        "stop": {"steps": 1000},
    }
    values = []

    def arrived(search: RoundLoop) -> bool:
        if search.algorithm.state.spec.seed == 0:
            values.append(search.algorithm.state.replicas[0].place.value)
        return _at_minimum(search)

    runs = searches(spec, seeds, arrived, _octopus)
    return [
        run.algorithm.state.replicas[0].steps if _at_minimum(run) else np.inf for run in runs
    ], values


def main() -> None:
    rows = []
    with figure("octopus", title="The octopus, l1 = 0.01", xlabel="steps", ylabel="value") as axes:
        for size in (2, 5, 10):
            (steps, values), (plain, flat) = _descents(size, 0.1, 20), _descents(size, 0, 1)
            rows.append([size, float(np.median(steps)), float(max(steps)), float(plain[0])])
            axes.plot(values, label=f"d = {size}")
        axes.plot(flat[: len(values)], "k:", label="without kicks")
    print_table(
        "The octopus: steps to the minimum", ["d", "median of 20", "most", "no kicks"], rows
    )
