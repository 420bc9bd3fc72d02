"""Huang's thesis: saddles, reduced variance, sketched spectra and sparse recovery."""

import numpy as np
from numpy.polynomial import Polynomial

from benchmarks.published.running import figure, searches
from benchmarks.report import print_table
from tempering._search import Search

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


def _at_minimum(search: Search) -> bool:
    return bool(np.all(np.abs(np.abs(search.replicas[0].place.position) - 4 * T) < 0.1))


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

    def arrived(search: Search) -> bool:
        if search.spec.seed == 0:
            values.append(search.replicas[0].place.value)
        return _at_minimum(search)

    runs = searches(spec, seeds, arrived, _octopus)
    return [run.replicas[0].steps if _at_minimum(run) else np.inf for run in runs], values


def octopus() -> None:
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


def reduced_variance() -> None:
    """The thesis has no experiment for this move. Here a fit shows what the anchor is for."""
    random = np.random.default_rng(0)
    t = random.normal(size=10_000)
    y = 1 + 2 * t + random.normal(size=t.size)
    exact, rows = np.polynomial.polynomial.polyfit(t, y, 1), []
    for rung in ({"move": "sgd"}, {"move": "svrg_ld", "noise": 0, "decay": 0, "epoch": 200}):
        spec = {
            "parameters": {"x": {"low": -5, "high": 5, "shape": [2]}},
            "objective": {"per_row": "(y - x[0] - x[1]*t)**2", "data": {"t": t, "y": y}},
            "method": {"rungs": [rung | {"step": 0.02, "batch": 10}]},
            "stop": {"steps": 2000},
        }
        ends = np.array([run.replicas[0].place.position for run in searches(spec, 20)])
        rows.append([rung["move"], float(np.median(np.linalg.norm(ends - exact, axis=1)))])
    print_table("A line, 2,000 steps of 10 rows", ["move", "distance from the exact fit"], rows)


def sketch() -> None:
    from benchmarks.sketching import experiment

    found = experiment()
    labels = {"xlabel": "cycles a sample", "ylabel": "power", "xlim": (0, 0.3)}
    with figure("sketch", title="10,000 sines, 3 with a second frequency", **labels) as axes:
        for name, power in found["power"].items():
            axes.plot(found["frequencies"], power, label=name, linewidth=1)
    print_table(
        "Sketched spectra", ["kept", "runs that show the second peak"], found["found"].items()
    )


def sparse_recovery() -> None:
    from benchmarks.sparse import experiment

    found = experiment()
    title = f"20 nonzeros among 400 columns: recovered, of {found['trials']}"
    with figure("sparse", title=title, xlabel="rows", ylabel="recovered") as axes:
        for name, counts in found["recovered"].items():
            axes.plot(found["rows"], counts, "o-", label=name)
    rows = [[name, *counts] for name, counts in found["recovered"].items()]
    print_table(title, ["rows", *map(str, found["rows"])], rows)
