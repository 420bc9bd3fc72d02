"""Generated differential equations with jumps, against their closed forms.

A fit is wrong if its value, its gradient, its parameters or its standard errors are not those that
the closed form gives. A warning is false if nothing is wrong.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import tempering
from benchmarks.report import print_table, verdict
from benchmarks.trust.systems import FORMS, System
from tempering._objectives.checking import load_spec
from tempering._objectives.kinds.formulas import compiled_model

EVALUATIONS = 1500
# What may differ: the value in units of the noise's variance, a parameter in standard errors, and a
# standard error or a derivative as a share of its size.
VALUE, PARAMETER, ERROR, SLOPE = 0.1, 0.1, 0.05, 1e-3


class Outcome(NamedTuple):
    seed: int
    kind: str
    faults: list[str]
    warnings: list[str]
    distances: list[float]
    """From the truth to each parameter, in its stated errors."""
    seconds: float


def slope_fault(system: System) -> float:
    """The largest error of a derivative at the truth, as a share of that parameter's largest."""
    spec = system.spec()
    spec["objective"]["model"] = "y ~ u"
    if system.is_logged:
        # Without refinement, a state is followed only so far below its peak.
        spec["objective"]["model"], spec["objective"]["ode"]["refinement"] = "y ~ log(u)", 2
    (rows,) = compiled_model(load_spec(spec)).recorded(system.truth, slopes=True)
    exact = system.slopes(system.truth)
    return float(np.max(np.abs(rows.slopes - exact) / np.abs(exact).max(axis=0)))


def judged(seed: int) -> Outcome:
    system, began = System(seed), time.process_time()
    result = tempering.solve(system.spec() | {"stop": {"evaluations": EVALUATIONS}})
    found = np.array([result.best.parameters[name] for name in system.names])
    stated = np.array([(result.standard_errors or {}).get(name) for name in system.names], float)
    # A kink may part two minima of nearly one value, so the closed form starts from both points.
    fits = [system.fitted(start) for start in (found, system.truth)]
    best = min(fits, key=system.value)
    errors = system.errors(found)
    unit = system.value_of_a_variance
    off = {
        "value": abs(result.best.value - system.value(found)) / unit / VALUE,
        "gradient": slope_fault(system) / SLOPE,
        "parameters": min(
            np.max(np.abs(found - best) / errors) / PARAMETER,
            (system.value(found) - system.value(best)) / unit / PARAMETER**2,
        ),
        "errors": np.max(np.abs(stated / errors - 1)) / ERROR,
    }
    faults = [f"{name} ({share:.3g} of the limit)" for name, share in off.items() if not share <= 1]
    distances = (np.abs(found - system.truth) / stated).tolist()
    return Outcome(
        seed, system.kind, faults, result.warnings, distances, time.process_time() - began
    )


def _row(name: str, outcomes: list[Outcome]) -> list[object]:
    distances = np.array([d for each in outcomes for d in each.distances])
    return [
        name,
        len(outcomes),
        sum(bool(each.faults) and not each.warnings for each in outcomes),
        sum(bool(each.faults and each.warnings) for each in outcomes),
        sum(bool(each.warnings) and not each.faults for each in outcomes),
        *(f"{np.mean(distances <= count):.1%}" for count in (1, 2)),
        sum(each.seconds for each in outcomes),
    ]


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--systems", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--processes", type=int, default=2)
    flags = parser.parse_args()
    seeds = range(flags.first_seed, flags.first_seed + flags.systems)
    judged(0)  # Compiles the kernels once, for all processes.
    with ProcessPoolExecutor(flags.processes) as pool:
        outcomes = list(pool.map(judged, seeds, chunksize=4))
    for each in outcomes:
        if each.faults or each.warnings:
            print(f"seed {each.seed}, {each.kind}:", *each.faults, *each.warnings)
    kinds = {form.__name__: [o for o in outcomes if o.kind == form.__name__] for form in FORMS}
    rows = [_row(name, some) for name, some in (kinds | {"all": outcomes}).items() if some]
    header = ["", "systems", "wrong in silence", "wrong, with a warning", "false warnings"]
    header += ["truth within 1 error", "within 2", "seconds of processor"]
    print_table(f"Generated equations, from seed {flags.first_seed:,}", header, rows)
    _, count, silent, _, false, *_ = rows[-1]
    print(f"\nNone wrong without a warning: {verdict(silent == 0)}")
    print(f"False warnings on {false / count:.1%}, under 2%: {verdict(false < 0.02 * count)}")
    print("A normal estimate is within one error 68.3% of the time, and within two 95.4%.")
