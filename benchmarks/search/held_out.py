"""Problems of our own that had no part in tuning the defaults. No optimum is central or at zero."""

import argparse
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks import peers
from benchmarks.comparison import Problem, compare
from benchmarks.fits.nist import numpy_residuals
from benchmarks.search.landscapes import cluster

# A model, the range of t, the noise, and each parameter's true value and bounds.
_FITS: list[tuple[str, tuple[float, float], float, dict[str, tuple[float, float, float]]]] = [
    ("a*exp(-k*t)*cos(w*t + p) + c", (0, 12), 0.1,
     {"a": (3, 0, 100), "k": (0.2, 0, 10), "w": (7.3, 0, 25), "p": (1.1, 0, 6.3),
      "c": (0.5, -50, 80)}),
    ("c + a/(1 + ((t - m)/g)**2) + b/(1 + ((t - n)/h)**2)", (400, 700), 0.05,
     {"c": (1, 0, 50), "a": (4, 0, 500), "m": (486, 0, 2000), "g": (5, 0.01, 300),
      "b": (1.5, 0, 500), "n": (656, 0, 2000), "h": (9, 0.01, 300)}),
    ("low + (top - low)/(1 + (half/t)**hill)", (0.01, 40), 1.0,
     {"low": (5, -100, 1000), "top": (92, 0, 10000), "half": (3.2, 0, 5000),
      "hill": (2.4, 0, 50)}),
    ("a*sin(u*t + p) + b*sin(v*t + q)", (0, 30), 0.2,
     {"a": (1.3, 0, 20), "u": (2.1, 0, 10), "p": (0.4, 0, 6.3),
      "b": (0.7, 0, 20), "v": (5.9, 0, 10), "q": (4.0, 0, 6.3)}),
    ("d*u/(u - v)*(exp(-v*(t - lag)) - exp(-u*(t - lag)))", (1, 48), 0.05,
     {"d": (11, 0, 1000), "u": (0.9, 0, 50), "v": (0.08, 0, 50), "lag": (0.6, 0, 5)}),
]  # fmt: skip

# A formula of z = x - centre whose least value is 0, its dimension, and the half-width of its box.
_SHIFTED = [
    ("sum(z**2 + 10 - 10*cos(2*pi*z))", 30, 5.12),
    ("20 - 20*exp(-0.2*sqrt(mean(z**2))) + exp(1) - exp(mean(cos(2*pi*z)))", 20, 32.0),
    ("1 + sum(z**2)/4000 - prod(cos(z/root))", 10, 600.0),
    ("sum(100*(z[1:] - z[:-1]**2 - 2*z[:-1])**2 + z[:-1]**2)", 40, 10.0),
]

# Atoms, the half-width of the box, and the lowest known energy.
_CLUSTERS = [(13, 1.8, -44.326801), (55, 2.9, -279.248470)]


def fits() -> list[Problem]:
    problems, random = [], np.random.default_rng(0)
    for model, span, noise, parameters in _FITS:
        data = {"t": np.linspace(*span, 160).tolist(), "y": [0.0] * 160}
        bounds = {name: {"low": low, "high": high} for name, (_, low, high) in parameters.items()}
        spec = {"parameters": bounds, "objective": {"model": f"y ~ {model}", "data": data}}
        truth = np.array([true for true, _, _ in parameters.values()])
        data["y"] = (numpy_residuals(spec)(truth) + noise * random.standard_normal(160)).tolist()
        residuals = numpy_residuals(spec)
        reference = 2 * optimize.least_squares(residuals, truth, ftol=1e-14, xtol=1e-14).cost
        problems.append(Problem(spec, residuals, reference * (1 + 1e-6)))
    return problems


def shifted() -> list[Problem]:
    problems, random = [], np.random.default_rng(1)
    for formula, size, reach in _SHIFTED:
        centre = reach * random.uniform(0.2, 0.8, size) * random.choice([-1, 1], size)
        constants = {"centre": centre, "root": np.sqrt(np.arange(1.0, size + 1))}
        objective: dict[str, Any] = {"expression": formula, "let": {"z": "x - centre"}}
        objective["constants"] = {name: values.tolist() for name, values in constants.items()}
        spec = {
            "parameters": {"x": {"low": -reach, "high": reach, "shape": [size]}},
            "objective": objective,
        }
        function = eval(f"lambda x: (lambda z: {formula})(x - centre)", vars(np) | constants)
        problems.append(Problem(spec, function, 1e-6))
    return problems


def clusters() -> list[Problem]:
    problems = []
    for atoms, reach, energy in _CLUSTERS:
        problem = cluster()
        problem.spec["parameters"]["x"] = {"low": -reach, "high": reach, "shape": [atoms, 3]}
        problems.append(Problem(problem.spec, problem.function, energy + 1e-4))
    return problems


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--peer-seeds", type=int, default=2)
    seeds = parser.parse_args().peer_seeds
    black_box = {name: (peer, seeds) for name, peer in peers.BLACK_BOX.items()}
    compare(
        "Five other fits",
        fits(),
        2,
        10,
        {"`least_squares`": (peers.least_squares, seeds)} | black_box,
    )
    compare("Rastrigin, Ackley, Griewank and Rosenbrock, shifted", shifted(), 2, 10, black_box)
    compare(
        "Clusters of 13 and 55 atoms",
        clusters(),
        20,
        10,
        {"`basinhopping`": (peers.basinhopping, seeds)},
    )
