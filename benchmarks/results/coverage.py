"""How often 95% intervals and bands cover the truth, in generated nonlinear fits.

Each fit has its own true parameters, rows and noise, and is made from wide bounds with no start.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import tempering
from benchmarks.report import print_table, verdict

# Each model has the range from which each true parameter is drawn. The bounds are 0 and 50.
MODELS = {
    "a*exp(-k*t) + c": {"a": (2, 8), "k": (0.5, 2), "c": (1, 3)},
    "a*t/(k + t)": {"a": (3, 9), "k": (0.5, 4)},
    "a/(1 + exp(-k*(t - m)))": {"a": (3, 9), "k": (1, 3), "m": (1.5, 3.5)},
    "a*exp(-((t - m)/w)**2) + c": {"a": (3, 9), "m": (1.5, 3.5), "w": (0.6, 1.2), "c": (1, 3)},
    "a*t**k": {"a": (1, 3), "k": (0.3, 1.2)},
    "a*exp(-k*t)*cos(w*t) + 9": {"a": (3, 8), "k": (0.2, 0.6), "w": (2, 5)},
}
NOISES = ("normal", "weighted", "poisson", "lognormal")
NEW_ROWS = 50


def one_fit(seed: int) -> tuple[str, dict[str, np.ndarray]]:
    warnings.simplefilter("ignore")
    random, noise = np.random.default_rng(seed), NOISES[seed // len(MODELS) % len(NOISES)]
    formula, ranges = [*MODELS.items()][seed % len(MODELS)]
    truth = {name: random.uniform(*ends) for name, ends in ranges.items()}
    level, count = random.uniform(0.1, 0.4), int(random.integers(20, 80))

    def rows(count: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
        t = random.uniform(0.05, 5, count)
        curve, error = eval(formula, vars(np) | truth | {"t": t}), 0.5 + t / 5
        if noise == "poisson":
            return {"t": t, "y": random.poisson(20 * curve)}, 20 * curve
        z = level * random.normal(size=count)
        y = {"normal": curve + z, "weighted": curve + z * error, "lognormal": curve * np.exp(z / 3)}
        return {"t": t, "y": y[noise], "error": error}, curve

    parameters = {name: {"low": 0, "high": 50} for name in truth}
    objective = {
        "normal": {"model": f"y ~ {formula}"},
        "weighted": {"model": f"y ~ {formula}", "sigma": "error"},
        "poisson": {"model": f"y ~ poisson(20*({formula}))"},
        "lognormal": {"model": f"y ~ lognormal(log({formula}), s)"},
    }[noise] | {"data": rows(count)[0]}
    if noise == "lognormal":
        parameters["s"] = {"low": 1e-3, "high": 10, "scale": "log"}
    spec = {"parameters": parameters, "objective": objective, "stop": {"evaluations": 15_000}}
    result = tempering.solve(spec | {"seed": seed})
    intervals, (new, curve) = result.profile(truth), rows(NEW_ROWS)
    bands = result.predict(new)["y"]
    inside = [
        (each["low"] is None or each["low"] <= truth[name])
        and (each["high"] is None or truth[name] <= each["high"])
        for name, each in intervals.items()
    ]
    return noise, {
        "intervals": np.array(inside),
        "band of the curve": (bands["low"] <= curve) & (curve <= bands["high"]),
        "band of new data": (bands["predictive_low"] <= new["y"])
        & (new["y"] <= bands["predictive_high"]),
    }


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--fits", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.fits)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        fits = list(pool.map(one_fit, seeds))
    table = []
    for kind in (*NOISES, "all"):
        if own := [covered for noise, covered in fits if kind in (noise, "all")]:
            shares = [100 * np.concatenate([each[key] for each in own]).mean() for key in own[0]]
            table.append([kind, len(own), *shares])
    print_table("Percent covered", ["noise", "fits", *fits[0][1]], table)
    print(f"\nAll between 92 and 98: {verdict(all(92 <= share <= 98 for share in table[-1][2:]))}")
