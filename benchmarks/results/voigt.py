"""All 24 profile intervals of seven Voigt peaks on a baseline, beside lmfit's time for some."""

import argparse
import time

import lmfit
import numpy as np
from scipy.special import voigt_profile

import tempering
from benchmarks.report import print_table, verdict

X = np.linspace(0, 100, 1000)


def spectrum(centre, area, sigma, gamma, offset, slope):
    return (
        offset + slope * X + (area * voigt_profile(X[:, None] - centre, sigma, gamma)).sum(axis=1)
    )


def peer_seconds(best, y, names):
    """lmfit's intervals for some names, from our best, and the time that they take."""
    parameters = lmfit.Parameters()
    for name, value in best.items():
        for j, each in enumerate(np.ravel(value)):
            parameters.add(f"{name}{j}", each)

    def residuals(given):
        values = np.array([*given.valuesdict().values()])
        return spectrum(*values[:21].reshape(3, 7), *values[21:]) - y

    minimizer = lmfit.Minimizer(residuals, parameters)
    fit, began = minimizer.minimize(), time.perf_counter()
    found = lmfit.conf_interval(minimizer, fit, p_names=names, sigmas=[0.95])
    return found, time.perf_counter() - began


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=3)
    rows = []
    for seed in range(parser.parse_args().seeds):
        random = np.random.default_rng(seed)
        centre = np.linspace(14, 86, 7) + random.uniform(-4, 4, 7)
        truth = centre, random.uniform(20, 100, 7), random.uniform(0.8, 2, 7), 0.7, 1.0, 0.01
        y = spectrum(*truth) + random.normal(0, 0.2, X.size)
        parameters = {
            "centre": {"low": 0, "high": 100, "shape": 7, "start": np.rint(centre)},
            "area": {"low": 0, "high": 500, "shape": 7, "start": 50},
            "sigma": {"low": 0.1, "high": 10, "shape": 7, "start": 1},
            "gamma": {"low": 0.01, "high": 10, "start": 1},
            "offset": {"low": -10, "high": 10, "start": 0},
            "slope": {"low": -1, "high": 1, "start": 0},
        }
        model = "y ~ offset + slope*x + sum(area*voigt_profile(x - centre, sigma, gamma))"
        spec = {"parameters": parameters, "objective": {"model": model, "data": {"x": X, "y": y}}}
        result = tempering.solve(spec | {"seed": seed, "stop": {"evaluations": 1000}})
        began = time.perf_counter()
        ours = result.profile()
        seconds = time.perf_counter() - began
        closed = sum(None not in (each["low"], each["high"]) for each in ours.values())
        theirs, peer = peer_seconds(result.best.parameters, y, ["sigma3"])
        (_, low), (_, middle), (_, high) = theirs["sigma3"]
        ends = np.array([ours["sigma[3]"]["low"], ours["sigma[3]"]["high"]])
        gap = float(np.abs((ends - middle) / (np.array([low, high]) - middle) - 1).max())
        rows.append([seed, closed, seconds, verdict(seconds < 3 and closed == 24), peer, gap])
    header = ["seed", "intervals", "seconds", "under 3 s", "lmfit's for one", "its difference"]
    print_table(f"Seven Voigt peaks in {X.size:,} rows", header, rows)
