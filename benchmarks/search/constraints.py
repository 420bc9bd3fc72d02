"""147 problems of MINLPLib beside SCIP, with 2 s for each."""

import argparse
import json
import math
import time
from typing import Any

import pyscipopt

from benchmarks.comparison import OURS, WITHOUT_EXCHANGE
from benchmarks.report import SHARED, print_table
from benchmarks.timed import timeline

_SECONDS, _TOLERANCE = 2.0, 1e-4


def scip(spec: dict[str, Any]) -> float:
    """The formulas are also Python, so evaluating them on SCIP's variables builds its model."""
    began, model = time.perf_counter(), pyscipopt.Model()
    names = {name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    for name, given in spec["parameters"].items():
        kind = "I" if given.get("type") == "int" else "C"
        names[name] = model.addVar(name, kind, given.get("low"), given.get("high"))
    for constraint in spec["constraints"]:
        model.addCons(eval(constraint, names))
    value, objective = model.addVar(lb=None), eval(spec["objective"]["expression"], names)
    model.addCons(objective <= value if spec["direction"] == "minimize" else objective >= value)
    model.setObjective(value, spec["direction"])
    model.hideOutput()
    model.setParam("limits/time", max(_SECONDS - (time.perf_counter() - began), 0.01))
    model.optimize()
    return float(model.getObjVal()) if model.getNSols() else math.inf


def main(parser: argparse.ArgumentParser) -> None:
    parser.parse_args()
    counts = {name: [0, 0] for name in (OURS, WITHOUT_EXCHANGE, "SCIP")}
    for line in (SHARED / "constrained.jsonl").read_text().splitlines():
        spec, optimum = (json.loads(line)[key] for key in ("spec", "optimum"))
        margin = _TOLERANCE * max(abs(optimum), 1)
        target = optimum + margin * (0.99 if spec["direction"] == "minimize" else -0.99)
        values = [timeline(spec, 0, _SECONDS, target, on).by(_SECONDS) for on in (True, False)]
        for count, value in zip(counts.values(), [*values, scip(spec)], strict=True):
            count[0] += math.isfinite(value)
            count[1] += abs(value - optimum) <= margin
    print_table("MINLPLib", ["", "feasible", "solved"], [[n, *c] for n, c in counts.items()])
