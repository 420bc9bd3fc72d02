"""Seconds to fit generated networks of reactions, which played no part in tuning the search.

Each parameter has ten decades, placed at random around its true value. Solved means a negative log
likelihood within 1.92 of that at the truth, or below it. SciPy makes the data.
"""

import argparse
import statistics
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import norm

import tempering
from benchmarks.dynamics.solving import MARGIN
from benchmarks.report import print_table

TIMES, DOSES = np.array([0.2, 0.5, 1, 2, 3, 5, 8, 12, 20, 30]), (0.3, 1.0, 5.0)
DECADES, LEAST_MARGIN, NOISE = 10, 2, 0.04
LAWS = ("{k}*{s}", "{k}*{s}*{m}", "{k}*{s}/({h} + {s})", "{k}*{s}/(1 + ({m}/{h})**2)")


def reactions(random: np.random.Generator, states: list[str]) -> tuple[dict[str, str], list[str]]:
    """A chain of conversions with shortcuts and feedback: its rates, and their parameters."""
    links = [(j, j + 1) for j in range(len(states) - 1)]
    links += [tuple(random.choice(len(states), 2, replace=False)) for _ in states[::2]]
    rates, names = dict.fromkeys(states, "0"), []
    for number, (source, product) in enumerate(links):
        law = str(random.choice(LAWS))
        modifier = random.choice(states[: source + 1] if law == LAWS[1] else states)
        flux = law.format(k=f"k{number}", h=f"h{number}", s=states[source], m=modifier)
        names += [f"{letter}{number}" for letter in "kh" if f"{{{letter}}}" in law]
        rates[states[source]] += f" - {flux}"
        rates[states[product]] += f" + {flux}"
    return rates, names


def network(seed: int) -> tuple[dict[str, Any], float]:
    """The fields of a spec, and the negative log likelihood at the truth."""
    random = np.random.default_rng(seed)
    states = [f"x{j}" for j in range(random.integers(4, 11))]
    rates, names = reactions(random, states)
    truth = {name: 10 ** random.uniform(-1, 0.5) for name in names}
    code = compile(f"[{', '.join(rates.values())}]", "rates", "eval")

    def slopes(_: float, x: np.ndarray) -> Any:
        return eval(code, truth | dict(zip(states, x, strict=True)))

    def course(dose: float) -> np.ndarray:
        start, options = np.eye(len(states))[0] * dose, {"rtol": 1e-10, "atol": 1e-13}
        return np.asarray(solve_ivp(slopes, (0, TIMES[-1]), start, "LSODA", TIMES, **options).y)

    courses, statements, value = np.hstack(list(map(course, DOSES))), [], 0.0
    data = {"t": np.tile(TIMES, len(DOSES)), "dose": np.repeat(DOSES, TIMES.size)}
    for j in range(len(states) - 1, 0, -2):
        scale = truth[f"scale{j}"] = 10 ** random.uniform(-1, 2)
        sd = truth[f"sd{j}"] = NOISE * scale * courses[j].max()
        data[f"y{j}"] = random.normal(scale * courses[j], sd)
        value -= norm.logpdf(data[f"y{j}"], scale * courses[j], sd).sum()
        statements.append(f"y{j} ~ normal(scale{j}*x{j}, sd{j})")
    parameters = {}
    for name, true in truth.items():
        low = true / 10 ** random.uniform(LEAST_MARGIN, DECADES - LEAST_MARGIN)
        parameters[name] = {"low": low, "high": low * 10**DECADES, "scale": "log"}
    initial = dict.fromkeys(states, 0) | {"x0": "dose"}
    ode = {"time": "t", "group": "dose", "initial": initial, "rates": rates}
    objective = {"model": statements, "data": data, "ode": ode}
    return {"parameters": parameters, "objective": objective}, float(value)


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--networks", type=int, default=30)
    parser.add_argument("--cap", type=float, default=10, help="the most seconds for a run")
    parser.add_argument("--exchange", nargs="+", choices=["on", "off"], default=["on", "off"])
    flags = parser.parse_args()
    problems, rows = list(map(network, range(flags.networks))), []
    for mode in flags.exchange:
        seconds, solved = [], 0
        for seed, (fields, value) in enumerate(problems):
            stop = {"target": value + MARGIN, "seconds": flags.cap}
            search = {"seed": seed, "stop": stop, "method": {"exchange": mode == "on"}}
            result = tempering.solve(fields | search)
            seconds.append(result.seconds)
            solved += bool(result.best and result.best.value <= value + MARGIN)
        rows.append([mode, solved, statistics.median(seconds), statistics.mean(seconds)])
    sizes = sorted(len(fields["parameters"]) for fields, _ in problems)
    title = f"{len(sizes)} networks of {sizes[0]} to {sizes[-1]} parameters, {flags.cap:g} s each"
    print_table(title, ["exchange", "solved", "median seconds", "mean"], rows)
